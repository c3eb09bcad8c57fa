import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { UnauthorizedException } from '@nestjs/common';
import { tracked } from '@trpc/server';
import { LastEventId, Query, Router, Subscription } from 'nestjs-trpc-gateway';
import { NEVER, startWith } from 'rxjs';
import { afterTest, createClient, PLATFORMS, request, startApp, until, watch } from '../../support/app.js';
import { flakyNetwork } from '../../support/flaky-network.js';
import { startProxy } from '../../support/tcp-proxy.js';

const store = new AsyncLocalStorage();
const ID = 'i'.repeat(500);

@Router('')
class R {
  @Subscription() rows(@LastEventId() id) {
    return NEVER.pipe(startWith(tracked(ID, id ? 'resumed' : 'first')));
  }
  @Query() who() {
    return store.getStore() ?? 'nobody';
  }
}

const start = (ws, more = {}) => startApp({ providers: [R], options: { ws }, ...more });

describe('all that a socket accepted is resumed', () => {
  const sizeOf = (input) => JSON.stringify(request(1, 'subscription', 'rows', input)).length;
  const text = 'x'.repeat(1000);

  it.each([
    ['maxPayloadBytes', { maxPayloadBytes: sizeOf(text) }, 5],
    ['maxPayloadBytes, for one alone', { maxPayloadBytes: sizeOf(text), maxSubscriptions: 1 }, 1],
    ['maxBatchSize', { maxBatchSize: 2 }, 5],
    ['maxSubscriptionBytes', { maxPayloadBytes: sizeOf(text), maxSubscriptionBytes: 5 * sizeOf(text) }, 5],
  ])('at %s', async (_, limits, count) => {
    const server = await start(limits);
    const net = await flakyNetwork(server);
    const client = net.client('ws');
    const all = [];
    while (all.length < count) await all[all.push(watch(client.rows, text)) - 1].received(1);
    await net.outage();
    for (const { received } of all) expect((await received(2))[1].data).toBe('resumed');
    expect(new Set(Object.values(server.stats.refusals))).toEqual(new Set([0]));
  });

  it('and only what is new in its frame is refused', async () => {
    const { socket } = await start({ maxPayloadBytes: 200, maxSubscriptions: 2, maxBatchSize: 2 });
    const client = await socket();
    client.send(['a', text, 'c'].map((input, id) => request(id, 'subscription', 'rows', input)));
    const replies = await Promise.all([0, 1, 2].map(client.reply));
    const outcomes = replies.map(({ result, error }) => result?.type ?? error.data.code);
    expect(outcomes).toEqual(['started', 'PAYLOAD_TOO_LARGE', 'BAD_REQUEST']);
  });

  it('but a query cannot ride along in a large frame', async () => {
    const client = await (await start({ maxPayloadBytes: 200 })).socket();
    client.send([request(1, 'subscription', 'rows'), request(2, 'query', 'who', text)]);
    expect((await client.closed).code).toBe(1009);
  });
});

describe('the stock client backs off', () => {
  const close = (connection) => connection.close(4401, 'Not allowed');
  const huge = 'x'.repeat(20_000);

  it.each([
    ['onConnect closes', { hooks: { onConnect: close } }],
    ['onRequest closes', { hooks: { onRequest: close } }],
    ['a hook closes later', { hooks: { onRequest: (connection) => setTimeout(close, 20, connection) } }],
    ['verifyConnection refuses', { verifyConnection: () => false }],
    ['its frame is too large to be read', { maxPayloadBytes: 100, maxSubscriptions: 1 }, huge],
  ])('when %s', async (_, ws, input = undefined) => {
    const { client } = await start(ws);
    const attempts = [];
    watch(client('ws', { retryDelayMs: (attempt) => (attempts.push(attempt), 1) }).rows, input);
    await until(() => attempts.length >= 4);
    expect(attempts[3]).toBeGreaterThan(attempts[1]);
  });

  it('and a call that comes just after its context was refused still learns why', async () => {
    class Refusing {
      create() {
        throw new UnauthorizedException();
      }
    }
    const onError = () => client.send(request(1, 'subscription', 'rows'));
    const { socket } = await startApp({ providers: [R, Refusing], options: { context: Refusing, onError } });
    const client = await socket('?connectionParams=1');
    client.send({ method: 'connectionParams', data: {} });
    await client.closed;
    expect(client.messages).toMatchObject([{ id: null }, { id: 1, error: { code: -32001, data: { path: 'rows' } } }]);
  });
});

it('a client that is closed as it connects keeps its subscription for the next socket', async () => {
  let connects = 0;
  const { origin } = await start({ hooks: { onConnect: (connection) => connects++ === 0 && connection.close() } });
  const proxy = await startProxy(() => Number(new URL(origin).port), 30);
  afterTest(() => proxy.close());
  const client = createClient('ws', { wsUrl: `ws://127.0.0.1:${proxy.port}/trpc` }, { retryDelayMs: () => 1 });
  const subscriber = watch(client.rows);
  await until(() => subscriber.events.length > 0 || subscriber.error);
  expect([subscriber.error?.message, connects]).toEqual([undefined, 2]);
});

it('ws.maxConnections refuses with 503 until a socket has closed, also when upgrades overlap', async () => {
  const verifyConnection = () => new Promise((resolve) => setTimeout(resolve, 10, true));
  const { socket, stats } = await start({ maxConnections: 2, verifyConnection });
  const tries = await Promise.allSettled([socket(), socket(), socket()]);
  expect(tries.flatMap(({ reason }) => reason?.message ?? [])).toEqual([expect.stringContaining('503')]);
  await expect(socket()).rejects.toThrow('503');
  expect(stats.toJSON()).toMatchObject({ openSockets: 2, refusals: { maxConnections: 2 } });
  tries.find(({ value }) => value).value.ws.close();
  await until(() => stats.openSockets === 1);
  await socket();
});

describe.each(PLATFORMS.flatMap((platform) => [false, true].map((asRoutes) => [platform, asRoutes])))(
  "a socket's calls run in no async context that was left behind (%s, asRoutes: %s)",
  (platform, asRoutes) => {
    it('by an earlier request of its TCP connection, or by an earlier call', async () => {
      const seen = [];
      const note = () => void seen.push(store.getStore());
      const onRequest = (_, { input }) => input && store.enterWith(input);
      const { app, origin, socket } = await startApp({
        platform,
        providers: [R],
        options: { asRoutes, ws: { verifyConnection: () => (note(), true), hooks: { onConnect: note, onRequest } } },
      });
      let connections = 0;
      const server = app.getHttpServer();
      server.prependListener('connection', () => (connections++, store.enterWith('connection')));
      server.prependListener('request', ({ url }) => url === '/earlier' && store.enterWith('request'));
      const agent = new Agent({ keepAlive: true, maxSockets: 1 });
      afterTest(() => agent.destroy());
      const [response] = await once(get(`${origin}/earlier`, { agent }), 'response');
      await once(response.resume(), 'end');

      const client = await socket('', { agent });
      client.send(request(1, 'query', 'who'));
      await client.reply(1);
      client.send([request(2, 'query', 'who', 'call'), request(3, 'query', 'who')]);
      await client.reply(3);
      client.send(request(4, 'query', 'who'));
      const answers = await Promise.all([1, 3, 4].map(async (id) => (await client.reply(id)).result.data));
      expect([connections, answers, seen]).toEqual([1, Array(3).fill('nobody'), [undefined, undefined]]);
    });
  },
);
