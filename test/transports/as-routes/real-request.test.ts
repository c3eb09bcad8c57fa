// A call's own request, compared with the request of the same call when httpLink sends it alone.
import { describe, expect, it } from '@jest/globals';
import { Req, Res } from '@nestjs/common';
import { createTRPCClient, httpLink } from '@trpc/client';
import { Mutation, Query, Router, Signal, Subscription } from 'nestjs-trpc-gateway';
import superjson from 'superjson';
import { createClient, gate, NEST_MAJOR, PLATFORMS, request, startApp, until, watch } from '../../support/app.js';

const rawOf = (message) => message.raw ?? message;
const pick = (object, names) => Object.fromEntries(names.split(' ').map((name) => [name, object[name]]));
let seen;
let release;

function describeRequest(req, res) {
  const [raw, rawRes] = [rawOf(req), rawOf(res)];
  const methods = 'setTimeout setNoDelay setKeepAlive destroy end write pause resume ref unref cork uncork on once';
  return {
    platform: { ...pick(req, 'method url originalUrl ip protocol hostname secure path'), query: { ...req.query } },
    route: req.route?.path,
    request: pick(raw, 'httpVersion aborted destroyed readable upgrade trailers rawTrailers'),
    header: [raw.headers['x-tenant'], raw.headersDistinct['x-tenant'], raw.rawHeaders.includes('t1')],
    response: pick(rawRes, 'statusCode headersSent writableEnded writableFinished destroyed closed'),
    socket: pick(raw.socket, 'remoteAddress remoteFamily localAddress localPort encrypted readable writable destroyed'),
    address: raw.socket.address(),
    links: [rawRes.req === raw, rawRes.socket === raw.socket, raw.connection === raw.socket, !!raw.socket.server],
    missing: methods.split(' ').filter((name) => typeof raw.socket[name] !== 'function'),
  };
}

@Router('')
class R {
  @Query() look(@Req() req, @Res() res) {
    seen.push(describeRequest(req, res));
  }
  @Mutation() change(@Req() req) {
    seen.push([req.method, req.originalUrl]);
  }
  @Query() other() {}
  @Query() async slow(@Req() req, @Res() res) {
    const events = (seen = []);
    for (const name of ['aborted', 'close']) rawOf(req).on(name, () => events.push(`req ${name}`));
    for (const name of ['finish', 'close']) rawOf(res).on(name, () => events.push(`res ${name}`));
    await release.opened;
  }
  @Subscription() async *feed(@Signal() signal, @Req() req) {
    seen.push(req.signal);
    yield 'first';
    yield await release.opened;
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
  }
}

describe.each(PLATFORMS)("a call's own request on %s", (platform) => {
  const start = ({ options, ...more } = {}) => {
    seen = [];
    release = gate();
    return startApp({ platform, providers: [R], options: { asRoutes: true, ...options }, ...more });
  };

  it.each([
    ['JSON', undefined, { name: "o'clock & é" }],
    ['superjson, without an input', superjson, undefined],
  ])(
    'has the members and the URL of a real request, however the call travelled (%s)',
    async (_, transformer, input) => {
      const logged = [];
      const middleware = (req, res, next) => {
        // The old way to say that a proxy has ended TLS.
        req.socket.encrypted = true;
        res.on('finish', () => req.originalUrl.includes('look') && logged.push(req.originalUrl));
        next();
      };
      const { httpUrl, wsUrl } = await start({ options: { transformer }, setup: (app) => app.use(middleware) });
      const urls = { httpUrl: `${httpUrl}?tenant=a`, wsUrl: `${wsUrl}?tenant=a` };
      const link = { transformer, headers: { 'x-tenant': 't1' } };
      const alone = createTRPCClient({ links: [httpLink({ url: urls.httpUrl, ...link })] });
      const [batch, stream, socket] = ['http', 'stream', 'ws'].map((transport) => createClient(transport, urls, link));
      const ways = [
        (call) => call(alone),
        (call) => call(batch),
        (call) => call(stream),
        (call) => call(socket),
        (call) => Promise.all([call(batch), call(batch)]),
      ];

      for (const way of ways) await way((trpc) => trpc.look.query(input));
      const [real, ...others] = seen.splice(0);
      expect(others).toEqual(Array(5).fill(real));
      expect(real.platform).toMatchObject({
        protocol: 'https',
        url: expect.stringMatching(/^.trpc.look\?tenant=a&input=/),
      });
      expect(real.route).toBe(platform === 'fastify' ? undefined : '/trpc/look');
      // A cache in the middleware must not keep the reply of a batch under the URL of a lone call.
      expect(logged.slice(0, 2).map((url) => url.includes('batch=1'))).toEqual([false, true]);

      for (const way of ways) await way((trpc) => trpc.change.mutate(input));
      expect(seen).toEqual(Array(6).fill(['POST', '/trpc/change?tenant=a']));
    },
  );

  it('hears that its client has left, as a real request does', async () => {
    const { httpUrl, socket } = await start();
    const overHttp = (path) => {
      const controller = new AbortController();
      fetch(`${httpUrl}/${path}`, { signal: controller.signal }).catch(() => {});
      return () => controller.abort();
    };
    const overSocket = async () => {
      const client = await socket();
      client.send(request(1, 'query', 'slow'));
      return () => client.ws.terminate();
    };
    const heard = [];
    for (const begin of [() => overHttp('slow'), () => overHttp('slow,other?batch=1'), overSocket]) {
      seen = undefined;
      const leave = await begin();
      await until(() => seen);
      leave();
      await until(() => seen.includes('req close') && seen.includes('res close'));
      heard.push([...seen]);
    }
    release.open();
    expect(heard).toEqual(Array(3).fill(['req aborted', 'res close', 'req close']));
  });

  if (platform !== 'fastify') {
    it('has no route if the client has made its path up', async () => {
      const log = (req, res, next) => (res.on('close', () => seen.push(req.route?.path)), next());
      const trpc = (await start({ setup: (app) => app.use(log) })).client();
      await expect(trpc.madeUp.query()).rejects.toThrow('madeUp');
      expect(seen).toEqual(['/trpc', undefined]);
    });
  } else if (NEST_MAJOR >= 12) {
    it.each(['ws', 'http'])(
      "outlives Fastify's handlerTimeout as a subscription, not as a query (%s)",
      async (link) => {
        const trpc = (await start({ adapterOptions: { handlerTimeout: 400 } })).client(link);
        const feed = watch(trpc.feed);
        await feed.received(1);
        const [signal] = seen;
        // The query began later, so the subscription's timeout has passed too.
        await expect(trpc.slow.query()).rejects.toMatchObject({ data: { httpStatus: expect.any(Number) } });
        release.open('second');
        expect(await feed.received(2)).toEqual(['first', 'second']);
        expect(signal.aborted).toBe(false);
        feed.unsubscribe();
        await until(() => signal.aborted);
      },
    );
  }
});
