// Several apps on one broker whose faults the test controls. test/redis/live.test.ts has the real Redis.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { Injectable, UnauthorizedException, UseGuards } from '@nestjs/common';
import { TRPCError } from '@trpc/server';
import { memoryBroker, TRPCConnections, TRPCLive } from 'nestjs-trpc-gateway';
import { TagIndex } from '../../lib/live/tags/tag-index';
import { range, startNode } from '../pubsub/support';
import { afterTest, gate, request, until, watch } from '../support/app';
import { flakyNetwork } from '../support/flaky-network';
import { access, item, shows, startLive } from './support';

const A = { id: 'a' };

/** One log for all apps. Each app has a connection of its own, which can be down, or deaf to live events. */
function cluster() {
  const log = memoryBroker().connect();
  const listeners = new Map();
  afterTest(() => log.close());
  return () => {
    const node = { isDown: false, isDeaf: false, appended: [] };
    const remote = (method) => async (key, argument) => {
      if (node.isDown) throw new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: 'The broker is down' });
      if (method === 'append') node.appended.push(JSON.parse(argument));
      if (node.answers) await node.answers.opened;
      return log[method](key, argument);
    };
    const listen = (topicKey, listener) => {
      if (!listeners.has(topicKey.key)) {
        const all = new Set();
        listeners.set(topicKey.key, all);
        log.listen(topicKey, { onPossibleGap() {}, onEntry: (entry) => all.forEach((hear) => hear(entry)) });
      }
      const hear = (entry) => node.isDeaf || node.isDown || listener.onEntry(entry);
      listeners.get(topicKey.key).add(hear);
      listener.onPossibleGap();
      return () => listeners.get(topicKey.key).delete(hear);
    };
    const [append, head, read] = ['append', 'head', 'read'].map(remote);
    return Object.assign(node, { connect: () => ({ append, head, read, listen, close: async () => {} }) });
  };
}

describe.each([false, true])('shared: %s', (shared) => {
  async function start({ options, ...more } = {}) {
    const connect = cluster();
    const [serverBroker, workerBroker] = [connect(), connect()];
    const state = { value: 0, isAllowed: true, guards: 0 };
    const { app } = await startNode(workerBroker);
    afterTest(() => app.close());
    const canActivate = () => (server.live.dependOn(access, { user: 'ann' }), state.guards++, state.isAllowed);
    const server = await startLive({
      live: { shared, throttleMs: 0 },
      options: { broker: serverBroker, ...options },
      decorators: [UseGuards({ canActivate })],
      read: (id, live) => (live.dependOn(item, { id }), state.value),
      write: (value, live) => ((state.value = value), live.invalidate(item, A)),
      ...more,
    });
    const worker = app.get(TRPCLive);
    const watchA = async () => {
      const watcher = watch(server.client().app.get, 'a');
      return (await watcher.received(1), watcher);
    };
    const setFromWorker = (value) => ((state.value = value), worker.invalidate(item, A));
    return { ...server, state, serverBroker, workerBroker, worker, workerApp: app, watchA, setFromWorker };
  }

  it('a change costs one read, from a worker with no HTTP server and from the own node', async () => {
    const { watchA, setFromWorker, client, reads, state } = await start();
    const watcher = await watchA();
    await setFromWorker(1);
    await shows(watcher, 1);
    await client().app.write.mutate(2);
    await shows(watcher, 2);
    await setFromWorker(3);
    await shows(watcher, 3);
    expect([reads.length, state.guards]).toEqual([4, 1]);
  });

  it('sends nothing after a revocation that the broker has and this node has not heard of', async () => {
    const { watchA, serverBroker, worker, state, client } = await start();
    const watcher = await watchA();
    serverBroker.isDeaf = true;
    state.isAllowed = false;
    await worker.invalidate(access, { user: 'ann' });
    await client().app.write.mutate('secret');
    expect(await watcher.ended()).toMatchObject({ events: [0], error: { data: { code: 'FORBIDDEN' } } });
  });

  it('while its broker is away, a node serves its own writes and runs the guards for each', async () => {
    const { watchA, serverBroker, state, client, warnings } = await start();
    const watcher = await watchA();
    serverBroker.isDown = true;
    await client().app.write.mutate(1);
    await shows(watcher, 1);
    expect([state.guards, warnings]).toEqual([2, [expect.stringContaining('sent again until it does')]]);
    serverBroker.isDown = false;
    await until(() => serverBroker.appended.length === 1);
    expect(serverBroker.appended[0].keys).toEqual(['items/id=a']);
  });

  it('a watch that starts while the broker is away reads again when the broker is back', async () => {
    const { watchA, serverBroker, setFromWorker } = await start();
    serverBroker.isDown = true;
    const watcher = await watchA();
    await setFromWorker(1);
    serverBroker.isDown = false;
    await shows(watcher, 1);
  });

  it('more unsent keys than a node keeps become one change of everything', async () => {
    const { watchA, workerBroker, worker, setFromWorker } = await start();
    const watcher = await watchA();
    workerBroker.isDown = true;
    await setFromWorker(1);
    await Promise.all(range(10_001).map((id) => worker.invalidate(item, { id })));
    workerBroker.isDown = false;
    await shows(watcher, 1);
    expect(workerBroker.appended).toEqual([{ v: 1, from: expect.any(String) }]);
  });

  it('the keys that come while the broker has not answered travel in one event', async () => {
    const { workerBroker, worker } = await start();
    workerBroker.answers = gate();
    const sent = [];
    for (const id of range(4)) {
      sent.push(worker.invalidate(item, { id }));
      await nextTurn();
    }
    workerBroker.answers.open();
    await Promise.all(sent);
    expect(workerBroker.appended.map(({ keys }) => keys.length)).toEqual([1, 3]);
  });

  it('a worker that shuts down sends what the broker had not taken', async () => {
    const { watchA, workerBroker, workerApp, setFromWorker } = await start();
    const watcher = await watchA();
    workerBroker.isDown = true;
    await setFromWorker(1);
    workerBroker.isDown = false;
    await workerApp.close();
    expect(workerBroker.appended).toHaveLength(1);
    await shows(watcher, 1);
  });

  it.each(['ws', 'sse'])('TRPCConnections.close() ends a watch over %s', async (transport) => {
    let isBanned = false;
    @Injectable()
    class Context {
      create() {
        if (isBanned) throw new UnauthorizedException();
        return {};
      }
      identify = () => ({ keys: ['ann'] });
    }
    const server = await start({ options: { context: Context }, providers: [Context] });
    const watcher = watch((await flakyNetwork(server)).client(transport).app.get, 'a');
    await watcher.received(1);
    isBanned = true;
    await server.workerApp.get(TRPCConnections).close('ann');
    expect((await watcher.ended()).error.data.code).toBe('UNAUTHORIZED');
  });

  it.each(['ws', 'sse'])('after a shutdown, a watch over %s goes on at the next node', async (transport) => {
    const [first, second] = [await start(), await start()];
    const network = await flakyNetwork(first);
    const watcher = watch(network.client(transport).app.get, 'a');
    await watcher.received(1);
    second.state.value = 1;
    network.server = second;
    await first.close();
    await shows(watcher, 1);
    await second.setFromWorker(2);
    await shows(watcher, 2);
  });

  it('a watch counts against ws.maxSubscriptions', async () => {
    const { socket } = await start({ options: { ws: { maxSubscriptions: 1 } } });
    const client = await socket();
    for (const id of [1, 2]) client.send(request(id, 'subscription', 'app.get', 'a'));
    expect((await client.reply(2)).error.message).toContain('maxSubscriptions');
  });
});

it('a read that outlasts the memory of recent changes counts as changed', () => {
  const index = new TagIndex();
  const beganAt = index.now();
  index.change(['first']);
  index.change(range(15_000).map(String));
  const midway = index.now();
  expect(['first', 'other'].map((key) => index.hasChangedSince(key, beganAt))).toEqual([true, false]);
  index.change(range(10_000, 15_000).map(String));
  expect(['first', 'other'].map((key) => index.hasChangedSince(key, beganAt))).toEqual([true, true]);
  expect(index.hasChangedSince('other', midway)).toBe(false);
});
