import { AsyncLocalStorage } from 'node:async_hooks';
import { NotFoundException } from '@nestjs/common';
import { TRPCError } from '@trpc/server';
import { defineTopic, Input, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { sharedSubscriptionLink } from 'nestjs-trpc-gateway/client';
import { z } from 'zod';
import { TopicManager } from '../../lib/pubsub/delivery/topic-manager.js';
import { afterTest, gate, startApp, until, watch } from '../support/app.js';
import { flakyNetwork } from '../support/flaky-network.js';
import { iterate, range, startNode, take, takeData } from './support.js';

const added = defineTopic('added', z.number(), { history: { size: 4 } });
const snapshot = (...value) => ({ type: 'snapshot', value });
const event = (value) => ({ type: 'event', value });

async function start(saved = []) {
  @Router('')
  class R {
    constructor(private readonly pubsub: TRPCPubSub) {}

    @Subscription() returned() {
      return this.pubsub.follow(added, {}, async () => [...saved]);
    }
    @Subscription() async *yielded() {
      yield* this.returned();
    }
    @Subscription({ output: z.object({ type: z.string() }) }) stripped() {
      return this.returned();
    }
    @Subscription() missing(@Input() _input) {
      return this.pubsub.follow(added, {}, () => Promise.reject(new NotFoundException()));
    }
  }
  const server = await startApp({ providers: [R] });
  const add = async (...values) => {
    for (const value of values) await server.app.get(TRPCPubSub).publish(added, {}, (saved.push(value), value));
  };
  return { ...server, add, saved };
}

const dataOf = async (subscriber, count) => (await subscriber.received(count)).map(({ data }) => data);

describe.each(['ws', 'sse'])('follow over %s', (transport) => {
  it.each(['returned', 'yielded'])(
    '%s: a snapshot, what was missed, and a new one after a gap or a restart',
    async (path) => {
      const server = await start([1]);
      const net = await flakyNetwork(server);
      const subscriber = watch(net.client(transport)[path]);
      await subscriber.received(1);
      await net.outage(() => server.add(2, 3));
      await subscriber.received(3);
      await net.outage(() => server.add(4, 5, 6, 7, 8));
      await subscriber.received(4);
      await net.outage(async () => (net.server = await start([9])));
      await subscriber.received(5);
      await net.server.add(10);
      expect(await dataOf(subscriber, 6)).toEqual([
        snapshot(1),
        event(2),
        event(3),
        snapshot(...range(8, 1)),
        snapshot(9),
        event(10),
      ]);
      expect([server.errors, server.warnings]).toEqual([[], []]);
    },
  );

  it('passes an output schema, starts afresh for a forged id, and ends with the error of its loader', async () => {
    const { client, add, app } = await start();
    const trpc = client(transport);
    const subscriber = watch(trpc.stripped, { lastEventId: 'forged' });
    await subscriber.received(1);
    await add(1);
    expect(await dataOf(subscriber, 2)).toEqual([{ type: 'snapshot' }, { type: 'event' }]);
    expect((await watch(trpc.missing).ended()).error.data.code).toBe('NOT_FOUND');
    subscriber.unsubscribe();
    await until(() => app.get(TopicManager).fanouts.size === 0);
  });
});

it('sharedSubscriptionLink gives a follower that joins late a snapshot of its own', async () => {
  const server = await start([1]);
  const client = (await flakyNetwork(server)).client('ws', [sharedSubscriptionLink()]);
  await watch(client.returned).received(1);
  expect(await dataOf(watch(client.returned), 1)).toEqual([snapshot(1)]);
});

describe('follow in code', () => {
  async function node() {
    const { app, pubsub } = await startNode();
    afterTest(() => app.close());
    const publish = (...values) => Promise.all(values.map((value) => pubsub.publish(added, {}, value)));
    return { app, pubsub, publish };
  }

  it('gives the snapshot the position from before it was loaded', async () => {
    const { pubsub, publish } = await node();
    const [before] = await publish(1);
    const events = iterate(pubsub.follow(added, {}, () => publish(2).then(() => [1])));
    expect(await take(events, 2)).toMatchObject([{ id: before, data: snapshot(1) }, { data: event(2) }]);
  });

  it("loads again for a reader that fell behind, in the follower's async context", async () => {
    const { pubsub, publish } = await node();
    const user = new AsyncLocalStorage();
    const events = iterate(user.run('follower', () => pubsub.follow(added, {}, () => [user.getStore()])));
    await take(events, 1);
    for (const value of range(20)) await publish(value);
    expect(await user.run('other', () => takeData(events, 1))).toEqual([snapshot('follower')]);
  });

  it('waits for a broker that is down when it needs a new snapshot', async () => {
    const { app, pubsub, publish } = await node();
    const events = iterate(pubsub.follow(added, {}, () => []));
    await take(events, 1);
    for (const value of range(20)) await publish(value);
    const { broker } = app.get(TopicManager);
    const { head } = broker;
    let refusals = 2;
    const down = new TRPCError({ code: 'SERVICE_UNAVAILABLE' });
    broker.head = (topicKey) => (refusals-- > 0 ? Promise.reject(down) : head.call(broker, topicKey));
    expect(await takeData(events, 1)).toEqual([snapshot()]);
    expect(refusals).toBeLessThan(0);
  });

  it('takes the options of subscribe', async () => {
    const { pubsub, publish } = await node();
    const [lastEventId] = await publish(1, 2, 3);
    const controller = new AbortController();
    const options = { lastEventId, filter: (n) => n !== 2, signal: controller.signal };
    const events = iterate(pubsub.follow(added, {}, () => [], options));
    expect(await takeData(events, 1)).toEqual([event(3)]);
    controller.abort();
    expect((await events.next()).done).toBe(true);
  });

  it('lets go of the key when it is left while the snapshot loads', async () => {
    const { app, pubsub } = await node();
    const [called, loaded] = [gate(), gate()];
    const events = iterate(pubsub.follow(added, {}, () => (called.open(), loaded.opened)));
    const first = events.next();
    await called.opened;
    await events.return();
    loaded.open([]);
    expect([(await first).done, app.get(TopicManager).fanouts.size]).toEqual([true, 0]);
  });

  it('refuses a snapshot in place of its loader', async () => {
    const { pubsub } = await node();
    expect(() => pubsub.follow(added, {}, Promise.resolve([]))).toThrow('needs a function that loads the snapshot');
  });
});
