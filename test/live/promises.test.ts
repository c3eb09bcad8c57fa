// Promises 1 and 3 to 7 of live queries. Promise 2 is in same-as-query.test.ts.
import { setImmediate as nextTurn } from 'node:timers/promises';
import { describe, expect, it } from '@jest/globals';
import { NotFoundException, UseGuards } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { defineTag, defineTopic, TRPCLive } from 'nestjs-trpc-gateway';
import { createTestCaller, createWatchTester } from 'nestjs-trpc-gateway/testing';
import { timeout } from 'rxjs';
import { range } from '../pubsub/support';
import { afterTest, gate, until, watch } from '../support/app';
import { access, item, roundTrip, shows, startLive } from './support';

const A = { id: 'a' };

/** A database with one value, whose reads a test can hold after they have seen the value. */
function database() {
  const db = {
    value: 0,
    hold: undefined,
    holdReads: () => (db.hold = gate()),
    release: () => (db.hold.open(), (db.hold = undefined)),
    async read() {
      const seen = db.value;
      await db.hold?.opened;
      return seen;
    },
  };
  return db;
}

describe.each([false, true])('shared: %s', (shared) => {
  async function start({ live, ...more } = {}) {
    const db = database();
    const server = await startLive({
      live: { shared, throttleMs: 0, ...live },
      read: (id, live) => (live.dependOn(item, { id }), db.read()),
      ...(typeof more.read === 'function' ? { ...more, read: (id, live) => more.read(db, id, live) } : more),
    });
    const set = (value, id = 'a') => ((db.value = value), server.live.invalidate(item, { id }));
    return { ...server, db, set };
  }

  it('coalesces the changes during a read into one more read, and does not cancel the running one', async () => {
    const { client, db, set, reads } = await start();
    const watcher = watch(client().app.get, 'a');
    await watcher.received(1);
    db.holdReads();
    await set(1);
    await until(() => reads.length === 2);
    for (const value of [2, 3, 4]) await set(value);
    expect(reads).toHaveLength(2);
    db.release();
    await shows(watcher, 4);
    expect([watcher.events, reads.length]).toEqual([[0, 1, 4], 3]);
  });

  it('does not send an equal result', async () => {
    const { client, set, reads } = await start();
    const watcher = watch(client().app.get, 'a');
    await watcher.received(1);
    await set(0);
    await until(() => reads.length === 2);
    await set(1);
    expect(await watcher.received(2)).toEqual([0, 1]);
  });

  it('converges under racing writes and joins, and never goes backwards', async () => {
    const { client, set } = await start({
      read: async (db, id, live) => {
        const seen = db.value;
        for (let turns = seen % 4; turns > 0; turns--) await nextTurn();
        live.dependOn(item, { id });
        return seen;
      },
    });
    const trpc = client();
    const watchers = [];
    for (const value of range(200, 1)) {
      if (value % 10 === 0) watchers.push({ from: value - 1, watcher: watch(trpc.app.get, 'a') });
      await set(value);
      if (value % 3 === 0) await nextTurn();
    }
    for (const { from, watcher } of watchers) {
      await shows(watcher, 200);
      expect(watcher.events[0]).toBeGreaterThanOrEqual(from);
      expect(watcher.events).toEqual([...new Set(watcher.events)].sort((a, b) => a - b));
    }
  });

  it('reads again if a tag that was named late changed during the read, and else does not', async () => {
    const { client, db, set, reads } = await start({
      read: (db, id, live) => db.read().finally(() => live.dependOn(item, { id })),
    });
    db.holdReads();
    const trpc = client();
    const [changed, quiet] = ['a', 'b'].map((id) => watch(trpc.app.get, id));
    await until(() => reads.length === 2);
    await set(1);
    db.release();
    await shows(changed, 1);
    await roundTrip(trpc);
    expect([quiet.events, reads]).toEqual([[0], ['a', 'b', 'a']]);
  });

  it('depends only on what the last read named', async () => {
    const { client, set, reads } = await start({
      read: (db, _id, live) => (live.dependOn(item, { id: db.value === 0 ? 'a' : 'b' }), db.value),
    });
    const trpc = client();
    const watcher = watch(trpc.app.get);
    await watcher.received(1);
    await set(1, 'a');
    await watcher.received(2);
    await set(2, 'a');
    await roundTrip(trpc);
    expect(reads).toHaveLength(2);
    await set(3, 'b');
    expect(await watcher.received(3)).toEqual([0, 1, 3]);
  });

  it('gives a new watch a read that began after it, whatever the throttle', async () => {
    const { client, db, set, reads, stats } = await start({ live: { throttleMs: 60_000 } });
    db.holdReads();
    const trpc = client();
    watch(trpc.app.get, 'a');
    await until(() => reads.length === 1);
    await set(1);
    const writer = watch(trpc.app.get, 'a');
    await until(() => stats.subscriptions === 2);
    db.release();
    expect(await writer.received(1)).toEqual([1]);
  });

  it('keeps reads throttleMs apart', async () => {
    const times = [];
    const { client, set } = await start({
      live: { throttleMs: 80 },
      read: (db, id, live) => (times.push(performance.now()), live.dependOn(item, { id }), db.value),
    });
    const watcher = watch(client().app.get, 'a');
    for (const value of [1, 2]) await watcher.received(value).then(() => set(value));
    await shows(watcher, 2);
    // The clock is read in the method, a little after each read has begun.
    expect(times[2] - times[1]).toBeGreaterThan(40);
  });

  it('reads every refreshMs without a dependency, and does not warn', async () => {
    const { client, warnings } = await start({ live: { refreshMs: 10 }, read: (db) => db.value++ });
    expect((await watch(client().app.get).received(3)).slice(0, 3)).toEqual([0, 1, 2]);
    expect(warnings).toEqual([]);
  });

  it('warns once of a query that names no dependency', async () => {
    const { client, warnings } = await start({ read: () => 0 });
    await Promise.all([1, 2].map((id) => watch(client().app.get, id).received(1)));
    expect(warnings).toEqual([expect.stringContaining('AppRouter.get named no dependency')]);
  });

  it('ends the watch with the error of a read', async () => {
    const { client, set, stats, errors } = await start({
      read: (db, id, live) => {
        live.dependOn(item, { id });
        if (db.value > 0) throw new NotFoundException('Gone');
        return db.value;
      },
    });
    const watchers = ['ws', 'http'].map((transport) => watch(client(transport).app.get, 'a'));
    await Promise.all(watchers.map((watcher) => watcher.received(1)));
    await set(1);
    for (const watcher of watchers) {
      expect(await watcher.ended()).toMatchObject({
        events: [0],
        error: { message: 'Gone', data: { code: 'NOT_FOUND' } },
      });
    }
    await until(() => stats.subscriptions === 0);
    expect([stats.runningReads, errors]).toEqual([0, []]);
  });

  it('runs maxConcurrentReads at once, and drops the queued read of a client that leaves', async () => {
    const { client, db, reads, stats } = await start({ options: { live: { maxConcurrentReads: 2 } } });
    db.holdReads();
    const trpc = client();
    const watchers = range(6).map((id) => watch(trpc.app.get, id));
    await until(() => reads.length === 2 && stats.waitingReads === 4);
    watchers.pop().unsubscribe();
    await until(() => stats.waitingReads === 3);
    db.release();
    await Promise.all(watchers.map((watcher) => watcher.received(1)));
    expect(reads.sort()).toEqual(range(5));
  });

  it('refuses a read with too many dependencies, also if the app catches that', async () => {
    const { client, stats } = await start({
      options: { live: { maxDependencies: 3 } },
      read: (_db, count, live) => {
        try {
          for (const id of [0, ...range(count)]) live.dependOn(item, { id });
        } catch {
          return 'caught';
        }
        return count;
      },
    });
    expect(await watch(client().app.get, 3).received(1)).toEqual([3]);
    const { error } = await watch(client().app.get, 4).ended();
    expect([error.data.code, stats.refusals.maxDependencies]).toEqual(['PAYLOAD_TOO_LARGE', 1]);
    expect(error.message).toContain('live.maxDependencies');
  });

  it('lets later watchers and shutdown past a read that hangs', async () => {
    let hangs = true;
    const { client, reads, close, warnings, errors } = await start({
      options: { live: { maxConcurrentReads: 1, slowReadMs: 100 } },
      read: (_db, id, live) => (live.dependOn(item, { id }), hangs ? new Promise(() => {}) : 'read'),
    });
    const trpc = client();
    const first = watch(trpc.app.get, 'a');
    await until(() => reads.length === 1 && warnings.length === 1);
    hangs = false;
    expect(await watch(trpc.app.get, 'a').received(1)).toEqual(['read']);
    first.unsubscribe();
    await close();
    expect([warnings, errors]).toEqual([[expect.stringContaining('live.slowReadMs')], []]);
  });

  it('refuses a result that is a stream', async () => {
    const { client } = await start({
      async *read() {
        yield 1;
      },
    });
    expect((await watch(client().app.get).ended()).error.message).toContain('A watch needs a whole value');
  });

  it('can be watched by the test caller', async () => {
    const { app, set } = await start();
    const caller = createTestCaller(app);
    const tester = await createWatchTester(caller.app.get, 'a');
    afterTest(() => tester.close());
    expect(await tester.collect(1)).toEqual([0]);
    await set(new Date(5));
    expect([await tester.collect(1), await caller.app.get('a')]).toEqual([[new Date(5)], new Date(5)]);
    await expect(createWatchTester(caller.app.plain, undefined)).rejects.toThrow('"live: true"');
    await expect(createWatchTester(caller.app.write, undefined)).rejects.toThrow('is no query');
  });

  describe('a guard', () => {
    async function startGuarded(tag = access, more = {}) {
      const guard = { passes: 0, isAllowed: true, hold: undefined };
      const canActivate = async () => {
        const { isAllowed } = guard;
        guard.passes++;
        await guard.hold?.opened;
        server.app.get(TRPCLive).dependOn(tag, { user: 'ann', id: 'a' });
        return isAllowed;
      };
      const server = await start({ decorators: [UseGuards({ canActivate })], ...more });
      return { ...server, guard, changeAccess: () => server.live.invalidate(access, { user: 'ann' }) };
    }

    it('runs at the start and when its tag changes, and its refusal ends the watch', async () => {
      const { client, guard, set, changeAccess } = await startGuarded();
      const watcher = watch(client().app.get, 'a');
      for (const value of [1, 2]) await watcher.received(value).then(() => set(value));
      await shows(watcher, 2);
      expect(guard.passes).toBe(1);
      await changeAccess();
      await set(3);
      await shows(watcher, 3);
      expect(guard.passes).toBe(2);
      guard.isAllowed = false;
      await Promise.all([set('secret'), changeAccess()]);
      expect(await watcher.ended()).toMatchObject({ events: [0, 1, 2, 3], error: { data: { code: 'FORBIDDEN' } } });
    });

    it('holds back the result of a read during which its tag changed', async () => {
      const { client, guard, set, changeAccess, db, reads } = await startGuarded();
      const watcher = watch(client().app.get, 'a');
      await watcher.received(1);
      db.holdReads();
      await set('secret');
      await until(() => reads.length === 2);
      guard.isAllowed = false;
      await changeAccess();
      db.release();
      expect(await watcher.ended()).toMatchObject({ events: [0], error: { data: { code: 'FORBIDDEN' } } });
    });

    it('runs again if its tag changed before it named the tag', async () => {
      const { client, guard, changeAccess } = await startGuarded();
      guard.hold = gate();
      const watcher = watch(client().app.get, 'a');
      await until(() => guard.passes === 1);
      guard.isAllowed = false;
      await changeAccess();
      guard.hold.open();
      expect((await watcher.ended()).error.data.code).toBe('FORBIDDEN');
    });

    it('runs again if its tag changed while the first read waited for a shared run', async () => {
      const { client, guard, changeAccess, db, reads, stats } = await startGuarded();
      db.holdReads();
      const trpc = client();
      watch(trpc.app.get, 'a');
      await until(() => reads.length === 1);
      const late = watch(trpc.app.get, 'a');
      await until(() => guard.passes === 2 && stats.runningReads === (shared ? 1 : 2));
      guard.isAllowed = false;
      await changeAccess();
      db.value = 'secret';
      db.release();
      expect((await late.ended()).events).toEqual(shared ? [] : [0]);
    });

    it('does not starve a watcher when its tag changes during every read', async () => {
      const { client } = await startGuarded(item, {
        read: async (db, id, live) => {
          live.dependOn(item, { id });
          await nextTurn();
          void live.invalidate(item, { id });
          return db.value++;
        },
      });
      expect((await watch(client().app.get, 'a').received(5)).length).toBeGreaterThanOrEqual(5);
    });

    it('is not skipped after a middleware has answered in its place', async () => {
      let answers = true;
      const middleware = ({ next }) =>
        answers ? (server.live.dependOn(item, A), { ok: true, data: 'placeholder' }) : next();
      const server = await startGuarded(access, { options: { globalMiddlewares: [middleware] } });
      server.guard.isAllowed = false;
      const watcher = watch(server.client().app.get, 'a');
      await watcher.received(1);
      answers = false;
      await server.set('secret');
      expect(await watcher.ended()).toMatchObject({ events: ['placeholder'], error: { data: { code: 'FORBIDDEN' } } });
    });
  });
});

describe('invalidate', () => {
  /** `transaction(live)` invalidates first and commits last. */
  async function start(write = (transaction) => transaction(), providers = []) {
    const db = { value: 0, commit: undefined };
    const transaction = async () => {
      await server.live.invalidate(item, A);
      await db.commit?.opened;
      db.value++;
    };
    const server = await startLive({
      live: { throttleMs: 0 },
      read: (id, live) => (live.dependOn(item, { id }), db.value),
      write: (input) => write(transaction, input, server),
      providers,
    });
    const trpc = server.client();
    const watcher = watch(trpc.app.get, 'a');
    await watcher.received(1);
    return { ...server, db, transaction, trpc, watcher };
  }

  async function* steps(transaction) {
    const committed = transaction();
    yield 'begun';
    await committed;
  }

  it('in a short mutation causes one read, which begins before the reply', async () => {
    const { trpc, reads, watcher } = await start();
    await trpc.app.write.mutate();
    expect(reads).toHaveLength(2);
    await shows(watcher, 1);
    await roundTrip(trpc);
    expect(reads).toHaveLength(2);
  });

  it('in a long mutation takes effect early, and again after the commit', async () => {
    const { trpc, reads, watcher, db } = await start();
    db.commit = gate();
    const writing = trpc.app.write.mutate();
    await until(() => reads.length === 2);
    db.commit.open();
    await writing;
    await shows(watcher, 1);
  });

  it('takes effect when the mutation throws', async () => {
    const { trpc, watcher } = await start((transaction) =>
      transaction().then(() => Promise.reject(new NotFoundException())),
    );
    await expect(trpc.app.write.mutate()).rejects.toThrow('Not Found');
    await shows(watcher, 1);
  });

  it('in a server-side call takes effect again when the outer call ends', async () => {
    const { trpc, watcher, db, reads } = await start(async (_transaction, isInner, { app, live }) => {
      if (isInner) return live.invalidate(item, A);
      await createTestCaller(app).app.write(true);
      await until(() => reads.length === 2);
      db.value++;
    });
    await trpc.app.write.mutate(false);
    await shows(watcher, 1);
  });

  it.each([
    ['a generator', (transaction) => steps(transaction)],
    ['a generator that an async method returns', async (transaction) => steps(transaction)],
    ['a promise in its result', (transaction) => ({ done: transaction() })],
  ])('takes effect after a commit in the late part of a mutation: %s', async (_name, write) => {
    const { client, reads, watcher, db } = await start(write);
    db.commit = gate();
    const result = await client('stream').app.write.mutate();
    const writing =
      result.done ??
      (async () => {
        for await (const step of result) expect(step).toBe('begun');
      })();
    await until(() => reads.length === 2);
    db.commit.open();
    await writing;
    await shows(watcher, 1);
  });

  it('takes effect after the commit of a method that an interceptor has stopped waiting for', async () => {
    const intercept = (context, next) =>
      context.getHandler().name === 'write' ? next.handle().pipe(timeout(1)) : next.handle();
    const { trpc, reads, watcher, db } = await start(undefined, [
      { provide: APP_INTERCEPTOR, useValue: { intercept } },
    ]);
    db.commit = gate();
    await expect(trpc.app.write.mutate()).rejects.toThrow();
    await until(() => reads.length === 2);
    db.commit.open();
    await shows(watcher, 1);
  });

  it('takes effect at once in work that outlives its call', async () => {
    const later = gate();
    const { trpc, watcher, db } = await start((_transaction, _input, { live }) => {
      void later.opened.then(() => (db.value++, live.invalidate(item, A)));
    });
    await trpc.app.write.mutate();
    later.open();
    await shows(watcher, 1);
  });

  it('outside a call needs aroundTransaction to come before the commit', async () => {
    const { live, transaction, watcher, db, reads, trpc } = await start();
    const commitAfterRead = async (work) => {
      const count = reads.length;
      db.commit = gate();
      const working = work();
      await until(() => reads.length > count);
      db.commit.open();
      return working;
    };
    await commitAfterRead(transaction);
    await roundTrip(trpc);
    expect(watcher.events).toEqual([0]);
    expect(await commitAfterRead(() => live.aroundTransaction(() => transaction().then(() => 'result')))).toBe(
      'result',
    );
    await shows(watcher, 2);
  });

  it('reaches a tag with a very long param, and no other key', async () => {
    const { trpc, live, db, watcher } = await start();
    const [long, other] = ['x', 'y'].map((last) => watch(trpc.app.get, 'a'.repeat(5000) + last));
    await Promise.all([long.received(1), other.received(1)]);
    db.value++;
    await live.invalidate(item, { id: `${'a'.repeat(5000)}x` });
    await shows(long, 1);
    await roundTrip(trpc);
    expect([other.events, watcher.events]).toEqual([[0], [0]]);
  });

  it('names the cause of bad arguments', async () => {
    const { live } = await start();
    await expect(live.invalidate(item, {})).rejects.toThrow('The param "id" of the tag "items/:id" must be');
    await expect(live.invalidate(defineTopic('t', String))).rejects.toThrow('Expected a tag from defineTag()');
    await expect(live.aroundTransaction(Promise.resolve())).rejects.toThrow('needs a function');
    expect(() => defineTag('a//b')).toThrow('The pattern of a tag');
    expect(live.dependOn(item, A)).toBeUndefined();
  });
});
