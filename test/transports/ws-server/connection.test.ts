import { EventEmitter, on, once } from 'node:events';
import { request as httpRequest } from 'node:http';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { describe, expect, it } from '@jest/globals';
import { Body, Controller, Injectable, Post, UnauthorizedException } from '@nestjs/common';
import { WsAdapter } from '@nestjs/platform-ws';
import { SubscribeMessage, WebSocketGateway } from '@nestjs/websockets';
import { Ctx, Input, Query, Router, Signal, Subscription } from 'nestjs-trpc-gateway';
import { NEVER } from 'rxjs';
import { io } from 'socket.io-client';
import { afterTest, gate, openSocket, PLATFORMS, request, startApp, until } from '../../support/app.js';

@Injectable()
class Work extends EventEmitter {
  setUp = gate();
  signals = [];
}

@Router('')
class R {
  constructor(private readonly work: Work) {}

  @Query() echo(@Input() input) {
    return input;
  }
  @Query() user(@Ctx('user') user) {
    return user;
  }
  @Query() async hang(@Signal() signal) {
    this.work.signals.push(signal);
    await once(this.work, 'never', { signal });
  }
  @Subscription() never() {
    return NEVER;
  }
  @Subscription() async slowSetUp(@Signal() signal) {
    this.work.signals.push(signal);
    const events = on(this.work, 'event');
    await this.work.setUp.opened;
    return events;
  }
}

const providers = [R, Work];
const withContext = (create, options = {}) => {
  class AppContext {
    create = create;
  }
  return startApp({ providers: [...providers, AppContext], options: { context: AppContext, ...options } });
};

describe.each([false, true])('a call with a close frame right behind it (asRoutes: %s)', (asRoutes) => {
  it('still runs', async () => {
    const { socket, app } = await startApp({ providers, options: { asRoutes } });
    const client = await socket();
    client.send(request(1, 'query', 'echo'));
    await until(() => client.messages.length === 1);
    client.send(request(2, 'query', 'hang'));
    client.ws.close();
    await until(() => app.get(Work).signals[0]?.aborted);
    expect(app.get(Work).signals).toHaveLength(1);
  });
});

describe('the context', () => {
  it('is built once a socket, and what was sent meanwhile is all answered, in order', async () => {
    const built = gate();
    let builds = 0;
    const { socket } = await withContext(() => (builds++, built.opened));
    const client = await socket();
    const ids = Array.from({ length: 3000 }, (_, id) => id);
    for (const id of ids) client.send(request(id, 'query', 'user'));
    client.send('PING');
    expect(await client.received(1)).toEqual(['PONG']);
    built.open({ user: 'ada' });
    const [, ...replies] = await client.received(3001);
    expect(replies).toEqual(ids.map((id) => ({ id, result: { type: 'data', data: 'ada' } })));
    expect(builds).toBe(1);
  });

  it('closes only its own socket when it throws, and tells each waiting call why', async () => {
    const sent = gate();
    const { socket, errors } = await withContext(async ({ req }) => {
      if (!req.url.includes('bad')) return {};
      await sent.opened;
      throw new UnauthorizedException();
    });
    const [good, bad] = [await socket(), await socket('?bad')];
    bad.send(request(1, 'query', 'user'));
    bad.send('PING');
    await bad.received(1);
    sent.open();
    await bad.closed;
    const error = { data: { code: 'UNAUTHORIZED' } };
    expect(bad.messages).toMatchObject(['PONG', { id: null, error }, { id: 1, error }]);
    good.send(request(1, 'query', 'echo', 'alive'));
    expect((await good.reply(1)).result.data).toBe('alive');
    expect(errors).toEqual([]);
  });
});

describe('cancelling', () => {
  it.each(['stop', 'disconnect'])('a %s during set-up aborts at once, and frees the late source', async (how) => {
    const { app, socket, stats } = await startApp({ providers });
    const work = app.get(Work);
    const client = await socket();
    client.send(request(1, 'subscription', 'slowSetUp'));
    await until(() => work.signals.length === 1);
    if (how === 'stop') client.send({ id: 1, method: 'subscription.stop' });
    else client.ws.terminate();
    await until(() => work.signals[0].aborted && stats.subscriptions === 0);
    work.setUp.open();
    await until(() => work.listenerCount('event') === 0);
    if (how === 'stop') expect(await client.received(1)).toEqual([{ id: 1, result: { type: 'stopped' } }]);
  });

  it('a disconnect aborts a query, and that is no failure', async () => {
    const failures = [];
    const { app, socket, stats, errors } = await startApp({ providers, options: { onError: (f) => failures.push(f) } });
    const client = await socket();
    client.send(request(1, 'query', 'hang'));
    await until(() => stats.runningCalls === 1);
    client.ws.terminate();
    await until(() => stats.runningCalls === 0);
    expect([app.get(Work).signals[0].aborted, errors, failures]).toEqual([true, [], []]);
  });
});

describe.each(PLATFORMS)('on %s', (platform) => {
  it("works beside the app's ws gateway", async () => {
    @WebSocketGateway({ path: '/own' })
    class Own {
      @SubscribeMessage('hi') hi() {
        return { own: true };
      }
    }
    const setup = (app) => app.useWebSocketAdapter(new WsAdapter(app));
    const { client, wsUrl } = await startApp({ platform, providers: [...providers, Own], setup });
    const own = await openSocket(wsUrl.replace('/trpc', '/own'));
    own.send({ event: 'hi' });
    expect([await own.received(1), await client().echo.query(1)]).toEqual([[{ own: true }], 1]);
  });

  it("works beside the app's socket.io gateway", async () => {
    @WebSocketGateway()
    class Own {
      @SubscribeMessage('hi') hi() {
        return 'own';
      }
    }
    const { client, origin } = await startApp({ platform, providers: [...providers, Own] });
    const own = io(origin, { transports: ['websocket'] });
    afterTest(() => own.close());
    expect([await own.emitWithAck('hi'), await client().echo.query(1)]).toEqual(['own', 1]);
  });

  it('serves ws.path alone, and ends an upgrade that nobody owns', async () => {
    const { wsUrl, socket } = await startApp({ platform, providers, options: { ws: { path: '/live' } } });
    await expect(socket()).rejects.toThrow('404');
    const client = await openSocket(wsUrl.replace('/trpc', '/live/?x=1'));
    client.send('PING');
    expect(await client.received(1)).toEqual(['PONG']);
  });

  it('serves a request that offers h2c, as Java and curl do, like any other', async () => {
    @Controller()
    class Own {
      @Post('own') own(@Body() body) {
        return body;
      }
    }
    const { origin } = await startApp({ platform, providers, controllers: [Own] });
    const headers = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'content-type': 'application/json' };
    const ask = async (method, path, body) => {
      const [response] = await once(httpRequest(origin + path, { method, headers }).end(body), 'response');
      return JSON.parse(await text(response));
    };
    const body = { text: 'é'.repeat(45_000) };
    expect(await ask('POST', '/own', JSON.stringify(body))).toEqual(body);
    expect(await ask('GET', '/trpc/echo?input=1')).toEqual({ result: { data: 1 } });
  });

  it('can be turned off', async () => {
    const { socket, client } = await startApp({ platform, providers, options: { ws: false } });
    await expect(socket()).rejects.toThrow('Unexpected server response');
    expect(await client('http').echo.query(1)).toBe(1);
  });
});

describe('admission', () => {
  const other = 'https://app.example.com';

  it('allows the same host and clients that are no browser, and names the option for the rest', async () => {
    const { socket, origin, warnings, stats } = await startApp({ providers });
    await socket('', { origin });
    await socket();
    await socket('', { origin: other, headers: { 'x-forwarded-host': 'app.example.com:443' } });
    for (const foreign of [other, other, 'null', 'http://127.0.0.1:1']) {
      await expect(socket('', { origin: foreign })).rejects.toThrow('403');
    }
    expect(warnings).toHaveLength(3);
    expect(warnings[0]).toMatch(/app\.example\.com.*ws\.allowedOrigins/);
    expect(stats.toJSON()).toMatchObject({ openSockets: 3, refusals: { allowedOrigins: 4 } });
  });

  it.each([[[`${other}/`]], [async (origin) => origin === other]])(
    'takes allowedOrigins %p',
    async (allowedOrigins) => {
      const { socket } = await startApp({ providers, options: { ws: { allowedOrigins } } });
      await socket('', { origin: other });
      await expect(socket('', { origin: `${other}.example.org` })).rejects.toThrow('403');
    },
  );

  it('refuses with 401 unless verifyConnection gives true', async () => {
    const verifyConnection = async ({ url }) => {
      if (url.endsWith('throw')) throw new Error('lookup failed');
      return url.endsWith('yes');
    };
    const { socket, errors } = await startApp({ providers, options: { ws: { verifyConnection } } });
    await socket('?yes');
    await expect(socket('?no')).rejects.toThrow('401');
    await expect(socket('?throw')).rejects.toThrow('401');
    expect(errors).toEqual([expect.stringMatching(/verifyConnection.*lookup failed/)]);
  });

  it('survives a reset in mid-upgrade', async () => {
    const verdict = gate();
    let pending;
    const verifyConnection = (req) => ((pending = req.socket), verdict.opened);
    const { origin, client, stats } = await startApp({ providers, options: { ws: { verifyConnection } } });
    const raw = connect(Number(new URL(origin).port), '127.0.0.1');
    raw.write(
      'GET /trpc HTTP/1.1\r\nHost: x\r\nConnection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Version: 13\r\nSec-WebSocket-Key: AAAAAAAAAAAAAAAAAAAAAA==\r\n\r\n',
    );
    await until(() => pending);
    raw.resetAndDestroy();
    await once(raw, 'close');
    verdict.open(true);
    await until(() => pending.destroyed && stats.openSockets === 0);
    expect(await client().echo.query(1)).toBe(1);
  });
});

describe('hooks', () => {
  it('follow a socket from connect to disconnect', async () => {
    @Injectable()
    class Hooks {
      log = [];
      ids = new Set();
      async onConnect({ id, ctx, remoteAddress }) {
        await new Promise(setImmediate);
        this.ids.add(id);
        this.log.push(['connect', ctx, remoteAddress]);
      }
      onRequest({ id }, { path, input }) {
        this.ids.add(id);
        this.log.push(['request', path, input]);
      }
      onResponse(_, { path, error, durationMs }) {
        this.log.push(['response', path, error?.code, durationMs >= 0]);
      }
      onDisconnect(_, close) {
        this.log.push(['disconnect', close]);
      }
    }
    const { app, socket } = await startApp({ providers: [...providers, Hooks], options: { ws: { hooks: Hooks } } });
    const client = await socket();
    for (const [id, method, path] of [
      [1, 'query', 'echo'],
      [2, 'query', 'nowhere'],
      [3, 'subscription', 'never'],
    ]) {
      client.send(request(id, method, path, id));
      await client.reply(id);
    }
    client.ws.close(4000, 'bye');
    const { log, ids } = app.get(Hooks);
    await until(() => log.length === 8);
    expect(log).toEqual([
      ['connect', {}, '127.0.0.1'],
      ['request', 'echo', 1],
      ['response', 'echo', undefined, true],
      ['request', 'nowhere', 2],
      ['response', 'nowhere', 'NOT_FOUND', true],
      ['request', 'never', 3],
      ['response', 'never', undefined, true],
      ['disconnect', { code: 4000, reason: 'bye' }],
    ]);
    expect(ids.size).toBe(1);
  });

  it.each(['onConnect', 'onRequest'])('can close the socket in %s, before any call has run', async (hook) => {
    const hooks = { [hook]: (connection) => connection.close(4401, 'é'.repeat(100)) };
    const { app, socket, errors } = await startApp({ providers, options: { ws: { hooks } } });
    const client = await socket();
    client.send(request(1, 'query', 'hang'));
    expect(await client.closed).toEqual({ code: 4401, reason: 'é'.repeat(61) });
    expect([app.get(Work).signals, errors]).toEqual([[], []]);
  });
});
