import { AsyncLocalStorage } from 'node:async_hooks';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { defineTopic, Input, Router, snapshotAt, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { TopicManager } from '../../lib/pubsub/delivery/topic-manager.js';
import { afterTest, gate, startApp, until, watch } from '../support/app.js';
import { iterate, range, take, takeData } from './support.js';

const added = defineTopic('added', z.number(), { history: { size: 4 } });
const snapshot = (value) => ({ type: 'snapshot', value });
const event = (value) => ({ type: 'event', value });

/** The subscription `follow` loads with `load(input)`. */
async function start(live = {}, load = undefined) {
  @Router('')
  class R {
    constructor(private readonly pubsub: TRPCPubSub) {}

    @Subscription() follow(@Input() input) {
      return this.pubsub.follow(added, {}, () => load(input));
    }
  }
  const server = await startApp({ providers: [R], options: { live } });
  const pubsub = server.app.get(TRPCPubSub);
  const publish = async (...values) => {
    const ids = [];
    for (const value of values) ids.push(await pubsub.publish(added, {}, value).finally(nextTurn));
    return ids;
  };
  const follow = (loader, options = {}) => {
    const events = iterate(pubsub.follow(added, {}, loader, options));
    afterTest(() => events.return());
    return events;
  };
  return { ...server, publish, follow };
}

describe('the queue of loads', () => {
  it('runs maxConcurrentReads loaders at once, and callers take turns', async () => {
    const order = [];
    const held = gate();
    let [running, most] = [0, 0];
    const { client, stats } = await start({ maxConcurrentReads: 2 }, async (name) => {
      order.push(name);
      most = Math.max(most, ++running);
      await held.opened.then(() => nextTurn());
      running--;
    });
    const greedy = client();
    const followers = range(20).map(() => watch(greedy.follow, 'greedy'));
    await until(() => stats.waitingReads === 18);
    followers.push(watch(client().follow, 'modest'));
    await until(() => stats.waitingReads === 19);
    expect(stats.runningReads).toBe(2);
    held.open();
    await Promise.all(followers.map((follower) => follower.received(1)));
    expect([most, order.indexOf('modest'), order.length]).toEqual([2, 3, 21]);
  });

  it('takes the position after the wait, so a follower that waited long needs one load', async () => {
    const { follow, publish, stats } = await start({ maxConcurrentReads: 1 });
    const held = gate();
    void follow(() => held.opened).next();
    let loads = 0;
    const waiting = follow(() => ++loads);
    const first = waiting.next();
    await until(() => stats.waitingReads === 1);
    const ids = await publish(...range(10));
    held.open();
    expect((await first).value).toEqual({ id: ids.at(-1), data: snapshot(1) });
    await publish(10);
    expect(await takeData(waiting, 1)).toEqual([event(10)]);
  });

  it('never loads for a follower that left while it waited', async () => {
    const held = gate();
    const loaded = [];
    const { client, stats } = await start({ maxConcurrentReads: 1 }, (name) => (loaded.push(name), held.opened));
    const trpc = client();
    const [stays, leaves] = ['stays', 'leaves'].map((name) => watch(trpc.follow, name));
    await until(() => stats.waitingReads === 1);
    leaves.unsubscribe();
    await until(() => stats.waitingReads === 0);
    held.open();
    await stays.received(1);
    expect(loaded).toEqual(['stays']);
  });

  it('gives a load inside a load no slot', async () => {
    const { follow } = await start({ maxConcurrentReads: 1 });
    const inner = (shared) =>
      takeData(
        follow(() => 'inner', { shared }),
        1,
      );
    const outer = follow(async () => [...(await inner(false)), ...(await inner(true))]);
    expect(await takeData(outer, 1)).toEqual([snapshot([snapshot('inner'), snapshot('inner')])]);
  });

  it('is not blocked by a loader that hangs, and neither is shutdown', async () => {
    const load = (hangs) => (hangs ? new Promise(() => {}) : 'loaded');
    const { client, stats, warnings, errors, close, app } = await start(
      { maxConcurrentReads: 1, slowReadMs: 100 },
      load,
    );
    const trpc = client();
    const hanging = watch(trpc.follow, true);
    const next = watch(trpc.follow, false);
    expect((await next.received(1))[0].data).toEqual(snapshot('loaded'));
    expect(warnings).toEqual([expect.stringContaining('follow("added") has run for 100 ms (live.slowReadMs)')]);
    hanging.unsubscribe();
    next.unsubscribe();
    await until(() => stats.subscriptions === 0 && app.get(TopicManager).fanouts.size === 0);
    await close();
    // A drain that runs into its timeout logs that.
    expect([warnings.length, errors]).toEqual([1, []]);
  });
});

describe('a loader that is slower than the history', () => {
  it('is followed by every event that was published meanwhile, through the filter', async () => {
    const { follow, publish, warnings } = await start();
    const events = follow(() => publish(...range(20)).then(() => 'slow'), { filter: async (n) => n !== 3 });
    expect(await takeData(events, 20)).toEqual([
      snapshot('slow'),
      ...range(20)
        .filter((n) => n !== 3)
        .map(event),
    ]);
    await publish(20);
    expect([await takeData(events, 1), warnings]).toEqual([[event(20)], []]);
  });

  it('backs off and warns when snapshots in a row are outdated', async () => {
    const { follow, publish, warnings } = await start();
    const [old, ...later] = await publish(...range(10));
    let [id, loads] = [old, 0];
    const events = follow(() => snapshotAt(id, ++loads));
    await take(events, 2);
    const third = events.next();
    await until(() => warnings.length > 0);
    expect([loads, warnings]).toEqual([2, [expect.stringContaining('raise "history.size"')]]);
    id = later.at(-2);
    expect([(await third).value.data, ...(await takeData(events, 1))]).toEqual([snapshot(3), event(9)]);
  });

  it('warns of a follower that falls behind the history three times in a row', async () => {
    const { follow, publish, warnings } = await start();
    let loads = 0;
    const events = follow(() => ++loads);
    const warningsAfterLag = async () => {
      await publish(...range(10));
      while ((await takeData(events, 1))[0].type !== 'snapshot');
      return warnings.length;
    };
    await take(events, 1);
    const counts = [await warningsAfterLag(), await warningsAfterLag(), await warningsAfterLag()];
    expect([counts, loads]).toEqual([[0, 0, 1], 4]);
    expect(warnings[0]).toContain('follow("added") keeps falling behind');
  });
});

describe('shared: true', () => {
  it("loads once for all, in no caller's context, and gives each follower a copy", async () => {
    const around = new AsyncLocalStorage();
    const { follow } = await start({ aroundRead: (run) => around.run('around', run) });
    const user = new AsyncLocalStorage();
    let loads = 0;
    const load = () => ({ loads: ++loads, user: user.getStore(), around: around.getStore() });
    const all = await Promise.all(range(50).map((n) => user.run(n, () => takeData(follow(load, { shared: true }), 1))));
    all[0][0].value.loads = 'changed';
    expect(all.slice(1)).toEqual(range(49).map(() => [snapshot({ loads: 1, around: 'around' })]));
  });

  it('gives a follower that comes during a load the next one, which misses no write', async () => {
    const { follow, publish } = await start();
    const [rows, began, held] = [[], gate(), gate()];
    let loads = 0;
    const load = async () => {
      const seen = (loads++, [...rows]);
      began.open();
      return held.opened.then(() => seen);
    };
    const early = takeData(follow(load, { shared: true }), 2);
    await began.opened;
    rows.push(1);
    await publish(1);
    const late = range(3).map(() => takeData(follow(load, { shared: true }), 1));
    held.open();
    expect(await early).toEqual([snapshot([]), event(1)]);
    expect([await Promise.all(late), loads]).toEqual([range(3).map(() => [snapshot([1])]), 2]);
  });

  it('does not share between different loaders of one key', async () => {
    const { follow } = await start();
    const both = [() => 'public', () => 'admin'].map((load) => takeData(follow(load, { shared: true }), 1));
    expect(await Promise.all(both)).toEqual([[snapshot('public')], [snapshot('admin')]]);
    // All bound functions have the same source.
    const store = { loadPublic: () => 'public', loadAdmin: () => 'admin' };
    const bound = Object.values(store).map((load) => takeData(follow(load.bind(store), { shared: true }), 1));
    expect(await Promise.all(bound)).toEqual([[snapshot('public')], [snapshot('admin')]]);
  });
});

describe('snapshotAt', () => {
  it('is followed by exactly the events after its id', async () => {
    const { follow, publish } = await start();
    const [first] = await publish(1, 2, 3);
    const events = await take(
      follow(() => snapshotAt(first, [1])),
      3,
    );
    expect(events.map(({ data }) => data)).toEqual([snapshot([1]), event(2), event(3)]);
    expect(events[0].id).toBe(first);
  });

  it('takes an id that was published during the load, and none for the start of the key', async () => {
    const { follow, publish } = await start();
    const during = follow(async () => snapshotAt((await publish(1, 2))[0], [1]));
    expect(await takeData(during, 2)).toEqual([snapshot([1]), event(2)]);
    expect(
      await takeData(
        follow(() => snapshotAt(null, [])),
        3,
      ),
    ).toEqual([snapshot([]), event(1), event(2)]);
  });

  it('refuses what is no event id', () => {
    expect(() => snapshotAt('7', [])).toThrow('needs the id of an event');
  });
});
