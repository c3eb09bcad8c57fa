import { AsyncLocalStorage } from 'node:async_hooks';
import { connect } from 'node:http2';
import { describe, expect, it } from '@jest/globals';
import { ForbiddenException, Module, Req, Res, UnauthorizedException } from '@nestjs/common';
import { createTRPCClient, httpLink } from '@trpc/client';
import compression from 'compression';
import express from 'express';
import { Ctx, Input, Mutation, Query, Router, Signal, Subscription } from 'nestjs-trpc-gateway';
import { gate, PLATFORMS, request, startApp, until, watch } from '../../support/app.js';

const storage = new AsyncLocalStorage();
const rawOf = (message) => message.raw ?? message;
const pathOf = (req) => req.originalUrl.split('?')[0];
let overlap = gate();

class AppContext {
  create({ req }) {
    return { parent: rawOf(req).mark, store: storage.getStore()?.path };
  }
}

@Router('')
class R {
  @Query() parent(@Ctx() ctx) {
    return ctx;
  }
  @Query() who(@Req() req) {
    return { mark: rawOf(req).mark, ip: req.ip, tenant: req.headers['x-tenant'], query: { ...req.query } };
  }
  @Query() async role(@Input() role) {
    storage.getStore().role = role;
    if (role === 'admin') overlap.open();
    await overlap.opened;
    return storage.getStore().role;
  }
  @Query() secret() {
    return 'secret';
  }
  @Query() missing() {
    throw new ForbiddenException();
  }
  @Mutation() echo(@Input() input) {
    return input;
  }
  @Mutation() login(@Res() res) {
    res.header('set-cookie', 'sid=new');
    res.header('x-left', '9');
  }
  @Query() async *pages(@Signal() signal) {
    yield* this.feed(signal);
  }
  @Query() slow(@Signal() signal) {
    return new Promise((resolve) => signal.addEventListener('abort', resolve));
  }
  @Subscription() async late(@Res() res, @Signal() signal) {
    await new Promise((resolve) => rawOf(res).on('close', resolve));
    return this.feed(signal);
  }
  @Subscription() async *feed(@Signal() signal) {
    yield storage.getStore().path;
    await new Promise((resolve) => setImmediate(resolve));
    yield storage.getStore().path;
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
  }
}

function withMiddleware(...middleware) {
  @Module({})
  class WithMiddleware {
    configure(consumer) {
      consumer.apply(...middleware).forRoutes('*');
    }
  }
  return WithMiddleware;
}

function context(req, _res, next) {
  req.mark = `${req.method} ${pathOf(req)}`;
  storage.run({ path: pathOf(req), outer: storage.getStore() }, next);
}

const only = (path, middleware) => (req, res, next) => (pathOf(req) === path ? middleware(req, res, next) : next());
const codesOf = async (calls) =>
  (await Promise.allSettled(calls)).map(({ value, reason }) => value ?? `${reason.data.code}: ${reason.message}`);

describe.each(PLATFORMS)('asRoutes on %s', (platform) => {
  const start = (middleware = [], { options, ...more } = {}) =>
    startApp({
      platform,
      providers: [R, AppContext],
      imports: [withMiddleware(context, ...middleware)],
      options: { asRoutes: true, context: AppContext, ...options },
      ...more,
    });

  it.each(['ws', 'http', 'stream'])('gives each call a request and an async context of its own (%s)', async (link) => {
    const outers = [];
    const note = (_req, _res, next) => (outers.push(storage.getStore().outer), next());
    const trpc = (await start([note])).client(link, { headers: { 'x-tenant': 't1' } });
    overlap = gate();
    const [viewer, admin, who, ctx] = await Promise.all([
      trpc.role.query('viewer'),
      trpc.role.query('admin'),
      trpc.who.query({ a: 1 }),
      trpc.parent.query(),
    ]);
    const parent = link === 'ws' ? '/trpc' : '/trpc/role,role,who,parent';
    expect([viewer, admin]).toEqual(['viewer', 'admin']);
    expect(who).toEqual({ mark: 'GET /trpc/who', ip: '127.0.0.1', tenant: 't1', query: { input: '{"a":1}' } });
    expect(ctx).toEqual({ parent: `GET ${parent}`, store: parent });
    expect(outers).toEqual(Array(5).fill(undefined));
  });

  it('logs one line for each call, and passes a call that came alone once', async () => {
    const lines = [];
    const log = (req, res, next) => {
      res.on('close', () => lines.push(`${req.mark} ${res.statusCode}`));
      next();
    };
    const { client, stats } = await start([log]);
    await client('http').secret.query();
    const trpc = client();
    await codesOf([trpc.echo.mutate(1), trpc.missing.query()]);
    const feed = watch(trpc.feed);
    expect(await feed.received(2)).toEqual(['/trpc/feed', '/trpc/feed']);
    expect(lines).toHaveLength(4);
    feed.unsubscribe();
    await until(() => stats.subscriptions === 0 && lines.length >= 5);
    expect(lines.toSorted()).toEqual([
      'GET /trpc 200',
      'GET /trpc/feed 200',
      'GET /trpc/missing 403',
      'GET /trpc/secret 200',
      'POST /trpc/echo 200',
    ]);
  });

  const answer = (status, body, headers = {}) =>
    only('/trpc/secret', (_req, res) => res.writeHead(status, headers).end(body));
  const reject = () => {
    throw new UnauthorizedException('Log in first');
  };
  const REJECTIONS = [
    ['throws', only('/trpc/secret', reject), 'UNAUTHORIZED: Log in first'],
    ['answers with text', answer(429, 'Slow down'), 'TOO_MANY_REQUESTS: Slow down'],
    ['answers with a page', answer(403, `<html>${'x'.repeat(5000)}`), 'FORBIDDEN: Forbidden'],
    [
      'redirects',
      answer(302, '', { location: '/login?next=/trpc/secret' }),
      expect.stringMatching(/^UNAUTHORIZED.*302/),
    ],
  ];

  it.each(REJECTIONS)(
    'rejects only that call, on every link, when a middleware %s',
    async (_, middleware, rejection) => {
      const setup = (app) => platform !== 'fastify' && app.use(compression());
      const { client, httpUrl } = await start([middleware], { setup });
      for (const link of ['ws', 'http', 'stream']) {
        const trpc = client(link);
        expect(await codesOf([trpc.secret.query(), trpc.who.query().then(() => 'ran')])).toEqual([rejection, 'ran']);
        expect(await codesOf([trpc.secret.query()])).toEqual([rejection]);
      }
      const alone = createTRPCClient({ links: [httpLink({ url: httpUrl })] });
      expect(await codesOf([alone.secret.query()])).toEqual([rejection]);
    },
  );

  it("shows the app's logger the status of a rejection that travels inside a stream", async () => {
    const statuses = [];
    const log = (_req, res, next) => (res.on('finish', () => statuses.push(res.statusCode)), next());
    const trpc = (await start([log, reject])).client('stream');
    expect(await codesOf([trpc.secret.query(), trpc.who.query()])).toEqual(Array(2).fill('UNAUTHORIZED: Log in first'));
    await until(() => statuses.length > 0);
    expect(statuses).toEqual([401]);
  });

  it('lets no other spelling of a path, and no other method, slip past', async () => {
    const guard = only('/trpc/secret', (req, _res, next) => (req.method === 'GET' ? reject() : next()));
    const { httpUrl } = await start([guard], { options: { http: { allowMethodOverride: true } } });
    const post = { method: 'POST', headers: { 'content-type': 'application/json' } };
    const replies = await Promise.all([fetch(`${httpUrl}/%73ecret`), fetch(`${httpUrl}/secret`, post)]);
    expect(replies.map(({ status }) => status)).toEqual([401, 401]);
  });

  it('rejects a socket and an SSE stream with an error that their clients read', async () => {
    const login = (req, _res, next) => (req.headers.authorization ? next() : reject());
    const { client, socket } = await start([login]);
    const anonymous = await socket();
    expect((await anonymous.reply(null)).error.data.code).toBe('UNAUTHORIZED');
    await anonymous.closed;
    expect((await watch(client('http').feed).ended()).error.data.code).toBe('UNAUTHORIZED');
    expect(await client('ws', { connectionParams: { authorization: 'Bearer x' } }).secret.query()).toBe('secret');
  });

  it("keeps the parent request's query, and takes any path as text", async () => {
    const client = await (await start()).socket('?token=t');
    client.send([request(1, 'query', 'who'), request(2, 'query', '../a b?#\ud800%')]);
    expect((await client.reply(1)).result.data.query).toEqual({ token: 't' });
    expect((await client.reply(2)).error.data.code).toBe('NOT_FOUND');
  });

  it("brings a call's cookie and headers to its batch, after the batch's own", async () => {
    const session = (req, res, next) => (pathOf(req).includes(',') && res.setHeader('set-cookie', 'sid=anon'), next());
    const { httpUrl } = await start([session]);
    const post = { method: 'POST', headers: { 'content-type': 'application/json' } };
    const { headers } = await fetch(`${httpUrl}/login,echo?batch=1`, post);
    expect([headers.getSetCookie(), headers.get('x-left')]).toEqual([['sid=anon', 'sid=new'], '9']);
  });

  it('lets go of a call whose middleware never goes on, when its client leaves', async () => {
    const { socket, stats, errors } = await start([only('/trpc/secret', () => {})]);
    const client = await socket();
    client.send(request(1, 'query', 'secret'));
    await until(() => stats.runningCalls === 1);
    client.ws.terminate();
    await until(() => stats.runningCalls === 0);
    expect(errors).toEqual([]);
  });

  it.each([
    ['end', /^FORBIDDEN.*ended the response/],
    ['destroy', /^FORBIDDEN.*cut the request off/],
  ])('fails a stream when a middleware calls %s() on its response', async (method, message) => {
    const responses = {};
    const keep = (req, res, next) => ((responses[pathOf(req)] = res), next());
    const { client, stats, errors } = await start([keep]);
    const end = async (path) => (await until(() => responses[`/trpc/${path}`]))[method]();
    const trpc = client();
    const [feed, late] = [watch(trpc.feed), watch(trpc.late)];
    await feed.received(2);
    await Promise.all([end('feed'), end('late')]);
    const failures = (await Promise.all([feed.ended(), late.ended()])).map(({ error }) => Promise.reject(error));
    expect(await codesOf(failures)).toEqual(Array(2).fill(expect.stringMatching(message)));
    expect(late.events).toEqual([]);

    const batch = client('stream');
    const [pages] = await Promise.all([batch.pages.query(), batch.secret.query()]);
    await end('pages');
    const read = async () => {
      for await (const page of pages) expect(page).toBe('/trpc/pages');
    };
    expect(await codesOf([read()])).toEqual([expect.stringMatching(message)]);
    await until(() => stats.subscriptions + stats.runningCalls === 0);
    expect(errors).toEqual([]);
  });

  it('fails and aborts a running call whose connection a middleware destroys', async () => {
    const cut = only('/trpc/slow', (req, _res, next) => (setImmediate(() => req.socket.destroy()), next()));
    const { client } = await start([cut]);
    expect(await codesOf([client().slow.query()])).toEqual([expect.stringMatching(/^FORBIDDEN.*cut the request off/)]);
  });

  it('serves sockets with HTTP turned off', async () => {
    const { client, httpUrl } = await start([], { options: { http: false } });
    expect((await client().who.query()).mark).toBe('GET /trpc/who');
    expect((await fetch(`${httpUrl}/who`)).status).toBe(404);
  });

  if (platform === 'fastify') {
    it('serves a batch on a server that speaks only HTTP/2', async () => {
      const session = connect((await start([], { adapterOptions: { http2: true } })).origin);
      const chunks = await session.request({ ':path': '/trpc/secret,secret?batch=1' }).toArray();
      session.destroy();
      expect(JSON.parse(chunks.join(''))).toEqual(Array(2).fill({ result: { data: 'secret' } }));
    });

    it("runs Fastify's hooks, also those that a plugin puts on each route", async () => {
      const seen = [];
      const setup = (app) =>
        app
          .getHttpAdapter()
          .getInstance()
          .addHook('preHandler', async (req) => void seen.push(`hook ${req.url}`))
          .addHook('onRoute', (route) => void (route.preHandler = async (req) => void seen.push(`route ${req.url}`)));
      await (await start([], { setup })).client().secret.query();
      expect(seen).toEqual(['hook /trpc', 'route /trpc', 'hook /trpc/secret', 'route /trpc/secret']);
    });

    it.each(['at once', 'later'])('passes a subscription through an onSend hook that answers %s', async (when) => {
      const seen = [];
      const onSend = (req, _reply, _payload, done) => {
        seen.push(`send ${req.url}`);
        const answer = () => done(req.query.input === '"bad"' ? new ForbiddenException() : undefined);
        if (when === 'later') setImmediate(answer);
        else answer();
      };
      const onResponse = async (req) => void seen.push(`end ${req.url}`);
      const setup = (app) =>
        app.getHttpAdapter().getInstance().addHook('onSend', onSend).addHook('onResponse', onResponse);
      const { feed } = (await start([], { setup })).client();
      const healthy = watch(feed);
      await healthy.received(2);
      expect(seen.filter((line) => line.endsWith('feed'))).toEqual(['send /trpc/feed']);
      healthy.unsubscribe();
      await until(() => seen.includes('end /trpc/feed'));
      const refused = watch(feed, 'bad');
      expect((await until(() => refused.error)).data.code).toBe('FORBIDDEN');
    });

    it('ends a subscription that an onSend hook redirects', async () => {
      const onSend = async (req, reply) => {
        if (req.url.endsWith('feed')) reply.code(302).header('location', '/login');
      };
      const setup = (app) => app.getHttpAdapter().getInstance().addHook('onSend', onSend);
      const redirected = watch((await start([], { setup })).client().feed);
      expect((await until(() => redirected.error)).data.code).toBe('FORBIDDEN');
    });
  } else {
    it("keeps the body from a parser inside a module's middleware, and gives it to one that listens", async () => {
      const parse = express.json();
      const heard = [];
      const listen = (req, _res, next) => req.on('data', (chunk) => heard.push(chunk)).on('end', next);
      const { client } = await start([(req, res, next) => parse(req, res, next), listen]);
      const large = 'x'.repeat(200_000);
      expect(await client('http').echo.mutate(large)).toBe(large);
      expect(Buffer.concat(heard).toString()).toBe(`{"0":"${large}"}`);
    });
  }
});
