import { jest } from '@jest/globals';
import { Injectable, Scope, UnauthorizedException } from '@nestjs/common';
import { TRPCError } from '@trpc/server';
import {
  defineTopic,
  memoryBroker,
  Router,
  Signal,
  Subscription,
  TRPCConnections,
  TRPCPubSub,
} from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { ConnectionRegistry } from '../../lib/connections/registry.js';
import { afterTest, gate, PLATFORMS, request, startApp, until, watch } from '../support/app.js';
import { flakyNetwork } from '../support/flaky-network.js';
import { startNode } from '../pubsub/support.js';

const news = defineTopic('news', z.number());

/** A broker of a user's own, which has only the released interface. Several apps can share it. */
function sharedBroker() {
  const inner = memoryBroker().connect();
  const listeners = new Map();
  const state = { isDown: false, isDeaf: false, hasHistory: true, calls: 0 };
  const viaNetwork =
    (method) =>
    async (...args) => {
      state.calls++;
      if (state.isDown) throw new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: 'The broker is down' });
      return method === 'read' && !state.hasHistory ? undefined : inner[method](...args);
    };
  const listen = (topicKey, listener) => {
    state.calls++;
    if (!listeners.has(topicKey.key)) {
      const all = new Set();
      listeners.set(topicKey.key, all);
      inner.listen(topicKey, {
        onPossibleGap() {},
        onEntry: (entry) => state.isDeaf || all.forEach((one) => one.onEntry(entry)),
      });
    }
    listeners.get(topicKey.key).add(listener);
    listener.onPossibleGap();
    return () => listeners.get(topicKey.key).delete(listener);
  };
  const [append, head, read] = ['append', 'head', 'read'].map(viaNetwork);
  afterTest(() => inner.close());
  return Object.assign(state, {
    connect: () => ({ append, head, read, listen, close: async () => {} }),
    hearAgain() {
      state.isDeaf = false;
      listeners.forEach((all) => all.forEach((listener) => listener.onPossibleGap()));
    },
  });
}

async function start({
  identify = ({ user }) => user && { keys: [`user:${user}`] },
  scope = undefined,
  app = {},
  ...options
} = {}) {
  const state = { banned: new Set(), contexts: [], signals: [], building: undefined };

  @Injectable({ scope })
  class Context {
    async create({ info }) {
      const user = info.connectionParams?.user;
      state.contexts.push(user);
      if (state.banned.has(user)) throw new UnauthorizedException();
      await state.building;
      return (this.built = { user });
    }
    identify(ctx) {
      if (scope) expect(this.built).toBe(ctx);
      return identify(ctx);
    }
  }

  @Router('')
  class R {
    constructor(private readonly pubsub: TRPCPubSub) {}
    @Subscription() news(@Signal() signal) {
      state.signals.push(signal);
      return this.pubsub.follow(news, {}, () => 0);
    }
  }

  const broker = sharedBroker();
  // First, since Nest has one logger for all apps.
  const worker = await startNode(broker);
  afterTest(() => worker.app.close());
  const server = await startApp({ providers: [Context, R], options: { context: Context, broker, ...options }, ...app });
  const net = await flakyNetwork(server);
  return Object.assign(state, server, {
    broker,
    net,
    registry: server.app.get(ConnectionRegistry),
    closeKey: (key) => worker.app.get(TRPCConnections).close(key),
    publish: (value) => worker.pubsub.publish(news, {}, value),
    subscribe: (transport, user, more = {}) =>
      watch(net.client(transport, [], { connectionParams: { user }, ...more }).news),
  });
}

const valuesOf = async (subscriber, count) => (await subscriber.received(count)).map(({ data }) => data.value);

describe.each(['ws', 'sse'])('over %s', (transport) => {
  it('close() from a worker ends those with the key: one who is allowed misses nothing, and one who is not sees why', async () => {
    const app = await start();
    const all = [];
    for (const user of ['1', '1', '2', '12', undefined])
      await all[all.push(app.subscribe(transport, user)) - 1].received(1);
    const [banned] = all.splice(2, 1);
    app.banned.add('2');
    await Promise.all([app.closeKey('user:1'), app.closeKey('user:2')]);
    await app.publish(1);
    for (const subscriber of all) expect(await valuesOf(subscriber, 2)).toEqual([0, 1]);
    expect((await banned.ended()).error.data.code).toBe('UNAUTHORIZED');
    expect(banned.events).toHaveLength(1);
    expect(app.signals.map(({ aborted }) => aborted)).toEqual([true, true, true, false, false, false, false]);
  });

  it('a close reaches a connection whose context is being built, before its procedure runs', async () => {
    const app = await start();
    const built = gate();
    app.building = built.opened;
    const [hit, other] = [app.subscribe(transport, '1'), app.subscribe(transport, '2')];
    await until(() => app.contexts.length === 2);
    app.banned.add('1');
    await app.closeKey('user:1');
    built.open();
    expect((await hit.ended()).error.data.code).toBe('UNAUTHORIZED');
    await other.received(1);
    expect([hit.events, app.signals.length, app.registry.recent.size]).toEqual([[], 1, 0]);
  });

  it('a node that hears late ends who was there before the close, and not who came after', async () => {
    const app = await start();
    await app.subscribe(transport, '1').received(1);
    app.broker.isDeaf = true;
    await app.closeKey('user:1');
    await app.subscribe(transport, '1').received(1);
    app.broker.hearAgain();
    await until(() => app.signals.length === 3);
    expect(app.signals.map(({ aborted }) => aborted)).toEqual([true, false, false]);
  });

  it('a node that cannot know what it missed ends all who are identified, and goes on hearing', async () => {
    const app = await start();
    for (const user of ['1', undefined]) await app.subscribe(transport, user).received(1);
    Object.assign(app.broker, { isDeaf: true, hasHistory: false });
    await app.closeKey('user:2');
    app.broker.hearAgain();
    await until(() => app.signals.length === 3);
    expect(app.signals.map(({ aborted }) => aborted)).toEqual([true, false, false]);
    expect(app.warnings).toEqual([expect.stringContaining('Closes may have been missed')]);
    await app.closeKey('user:1');
    await until(() => app.signals[2].aborted);
  });

  it('no one is identified until the broker has answered once', async () => {
    const app = await start();
    app.broker.isDown = true;
    await expect(app.closeKey('user:1')).rejects.toMatchObject({ code: 'SERVICE_UNAVAILABLE' });
    const subscriber = app.subscribe(transport, '1');
    await until(() => app.contexts.length >= 3);
    expect([app.signals, app.warnings]).toEqual([[], [expect.stringContaining('The broker is down')]]);
    app.broker.isDown = false;
    await subscriber.received(1);
  });

  it('expiresAt ends a connection, whose client comes back and misses nothing', async () => {
    const app = await start({ identify: () => ({ expiresAt: new Date(Date.now() + (app.signals[0] ? 1e10 : 100)) }) });
    const subscriber = app.subscribe(transport, '1');
    await until(() => app.signals[0]?.aborted && subscriber.events.length > 0);
    await app.publish(1);
    expect(await valuesOf(subscriber, 2)).toEqual([0, 1]);
  });

  it.each([
    ['an expiresAt that has passed', () => ({ keys: ['a'], expiresAt: Date.now() - 1 }), 'The session has expired'],
    ['a throw', () => Promise.reject(new UnauthorizedException('No')), 'No'],
    ['seconds', () => ({ expiresAt: Math.round(Date.now() / 1000) + 60 }), 'the "exp" of a JWT is in seconds'],
    ['an invalid date', () => ({ expiresAt: new Date(NaN) }), 'must be a Date or milliseconds'],
    ['a key that is no text', () => ({ keys: [1] }), 'must be text'],
    ['a bare list', () => ['user:1'], 'must give { keys'],
  ])('identify() refuses a connection by %s', async (_, identify, message) => {
    const app = await start({ identify });
    let error;
    // Over SSE the stock client takes a 500 for a reason to try again, and tells of it as a state.
    const subscription = app.net.client(transport).news.subscribe(undefined, {
      onError: (cause) => (error = cause),
      onConnectionStateChange: (state) => state.error?.data && (error = state.error),
    });
    afterTest(() => subscription.unsubscribe());
    await until(() => error);
    expect([error.message, app.signals]).toEqual([expect.stringContaining(message), []]);
  });

  it('a request-scoped context is asked as the instance that built ctx, and who leaves is forgotten', async () => {
    const app = await start({ scope: Scope.REQUEST });
    const subscriber = app.subscribe(transport, '1', { lazy: { enabled: true, closeMs: 50 } });
    await subscriber.received(1);
    expect([...app.registry.byKey.keys()]).toEqual(['user:1']);
    subscriber.unsubscribe();
    await until(() => app.registry.byKey.size + app.registry.unidentified.size === 0);
  });
});

it("a socket closes with 4401, and this node's own have ended when close() resolves", async () => {
  const app = await start({ identify: () => ({ keys: ['all'] }) });
  const socket = await app.socket();
  socket.send(request(1, 'subscription', 'news'));
  await socket.received(2);
  app.broker.isDeaf = true;
  await app.app.get(TRPCConnections).close('all');
  expect([app.signals[0].aborted, (await socket.closed).code]).toEqual([true, 4401]);
});

it('an expiresAt that is months away is kept to', async () => {
  const MONTHS_MS = 90 * 24 * 3600_000;
  const app = await start({ identify: () => ({ expiresAt: Date.now() + MONTHS_MS }) });
  const revocation = app.registry.enter();
  await revocation.ready;
  const ctx = await app.registry.contexts.create({ info: {} });
  const onEnd = jest.fn();
  jest.useFakeTimers({ doNotFake: ['queueMicrotask', 'nextTick'] });
  afterTest(() => jest.useRealTimers());
  await revocation.identify({ ctx }, onEnd);
  jest.advanceTimersByTime(MONTHS_MS - 1);
  expect(onEnd).not.toHaveBeenCalled();
  jest.advanceTimersByTime(1);
  expect(onEnd).toHaveBeenCalledTimes(1);
});

it('an app with no identify asks nothing of its broker', async () => {
  const broker = sharedBroker();
  const socket = await (await startApp({ options: { broker } })).socket();
  socket.send('PING');
  await socket.received(1);
  expect(broker.calls).toBe(0);
});

it('close() refuses a key that is no text, and warns where it can end nothing', async () => {
  const { app, warnings } = await startApp({});
  await expect(app.get(TRPCConnections).close(1)).rejects.toThrow('needs a key as text');
  await app.get(TRPCConnections).close('user:1');
  expect(warnings).toEqual([expect.stringContaining('has no identify()')]);
});

it.each(PLATFORMS)("a close reaches an SSE stream that is still in the app's middleware on %s", async (platform) => {
  const [entered, loaded] = [gate(), gate()];
  const session = (_req, _res, next) => (entered.open(), loaded.opened.then(() => next()));
  const app = await start({ app: { platform, setup: (nest) => nest.use(session) } });
  const subscriber = app.subscribe('sse', '1');
  await entered.opened;
  await app.closeKey('user:1');
  loaded.open();
  await subscriber.received(1);
  // Its first request was ended, and it came again.
  expect([app.contexts, app.signals.length]).toEqual([['1', '1'], 1]);
});
