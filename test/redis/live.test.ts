import { UseGuards } from '@nestjs/common';
import { TRPCLive } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { access, item, shows, startLive } from '../live/support.js';
import { range, startNode } from '../pubsub/support.js';
import { afterTest, until, watch } from '../support/app.js';
import { describeWithRedis, startRedis } from '../support/redis.js';

const A = { id: 'a' };

describeWithRedis('live queries on Redis', () => {
  /** Two nodes and a worker. Each node has a watcher on a socket and one over SSE. */
  async function start() {
    const redis = await startRedis();
    afterTest(() => redis.stop());
    const broker = () => redisBroker({ url: redis.url, timeoutMs: 1000 });
    const state = { value: 0, isAllowed: true };
    const { app } = await startNode(broker());
    afterTest(() => app.close());
    const nodes = [];
    for (const shared of [false, true]) {
      const canActivate = () => (node.live.dependOn(access, { user: 'ann' }), state.isAllowed);
      const node = await startLive({
        live: { shared, throttleMs: 0 },
        options: { broker: broker(), asRoutes: shared },
        decorators: [UseGuards({ canActivate })],
        read: (id, live) => (live.dependOn(item, { id }), state.value),
        write: async (value, live) => void (await live.invalidate(item, A), (state.value = value)),
      });
      nodes.push(node);
    }
    const watchers = nodes.flatMap((node) => ['ws', 'http'].map((link) => watch(node.client(link).app.get, 'a')));
    const allShow = (value) => Promise.all(watchers.map((watcher) => shows(watcher, value)));
    await allShow(0);
    return { redis, state, nodes, watchers, allShow, worker: app.get(TRPCLive), writer: nodes[0].client().app.write };
  }

  it('every watcher follows writes from a node and from a worker, with one read for each', async () => {
    const { state, nodes, watchers, allShow, worker, writer, redis } = await start();
    for (const { reads } of nodes) reads.length = 0;
    await writer.mutate(1);
    await allShow(1);
    state.value = 2;
    await worker.invalidate(item, A);
    await allShow(2);
    expect(nodes.map(({ reads }) => reads.length)).toEqual([4, 2]);

    for (const value of range(200, 3)) await writer.mutate(value);
    await allShow(202);
    for (const { events } of watchers) expect(events).toEqual([...new Set(events)].sort((a, b) => a - b));

    await Promise.all(range(2000).map((id) => worker.invalidate(item, { id })));
    const stored = (await redis.call('KEYS', '*')).filter((name) => !name.includes(':receipt:'));
    expect(stored.sort()).toEqual([expect.stringContaining('%%tags}:events'), expect.stringContaining('%%tags}:head')]);
  });

  it('a revocation holds back every later result', async () => {
    const { state, nodes, watchers, worker } = await start();
    state.isAllowed = false;
    await worker.invalidate(access, { user: 'ann' });
    state.value = 'secret';
    await Promise.all(nodes.map(({ live }) => live.invalidate(item, A)));
    for (const watcher of watchers) {
      expect(await watcher.ended()).toMatchObject({ events: [0], error: { data: { code: 'FORBIDDEN' } } });
    }
  });

  it('a mutation succeeds while Redis is down, and reaches every node when an empty Redis is back', async () => {
    const { redis, allShow, writer, watchers } = await start();
    await redis.kill();
    await writer.mutate(1);
    await shows(watchers[0], 1);
    await redis.start();
    await allShow(1);
    await writer.mutate(2);
    await allShow(2);
  });

  it('watchers read again when Redis has lost its data', async () => {
    const { redis, state, allShow, writer, nodes } = await start();
    await writer.mutate(1);
    await allShow(1);
    // As if the invalidation of this write had been in the lost data.
    state.value = 2;
    await redis.call('FLUSHALL');
    await nodes[0].live.invalidate(item, { id: 'unrelated' });
    await allShow(2);
    await until(() => nodes.every(({ stats }) => stats.runningReads === 0));
  });
});
