import { setTimeout as sleep } from 'node:timers/promises';
import { z } from 'zod';
import { definePresence, TRPCPresence } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { startNode } from '../pubsub/support.js';
import { afterTest, until } from '../support/app.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { startProxy } from '../support/tcp-proxy.js';

const TTL_MS = 4000;
const room = definePresence('rooms/:id', z.object({ at: z.date().optional() }), { ttlMs: TTL_MS, maxMembers: 3 });
const lasting = definePresence('lasting', z.number(), { ttlMs: 3_600_000 });
const A = { id: 'a' };

describeWithRedis('presence on Redis', () => {
  let redis;
  beforeAll(async () => (redis = await startRedis()));
  afterAll(() => redis.stop());
  beforeEach(() => redis.call('FLUSHALL'));

  async function start(url = redis.url, timeoutMs = 1000) {
    const { app } = await startNode(redisBroker({ url, timeoutMs }));
    let closing;
    const close = () => (closing ??= app.close());
    afterTest(close);
    const presence = app.get(TRPCPresence);
    function join(id) {
      const iterator = presence.join(room, A, { id, state: {} })[Symbol.asyncIterator]();
      const member = { lists: [], error: undefined, leave: () => iterator.return() };
      void (async () => {
        for await (const list of { [Symbol.asyncIterator]: () => iterator }) member.lists.push(list);
      })().catch((error) => (member.error = error));
      const ids = () => member.lists.map((list) => list.map(({ id }) => id).join());
      afterTest(member.leave);
      return Object.assign(member, { ids, sees: (expected) => until(() => ids().at(-1) === expected) });
    }
    return { presence, join, close };
  }

  it('shares a room between nodes, keeps its limit, and hides the move of a member at shutdown', async () => {
    const [one, two, worker] = await Promise.all([start(), start(), start()]);
    const odd = 'b\n"\ud800';
    const [ada, bob, cy] = [one.join('a'), two.join(odd), two.join('c')];
    await Promise.all([ada, bob].map((member) => member.sees(`a,${odd},c`)));
    const refused = one.join('d');
    expect(await until(() => refused.error)).toMatchObject({ code: 'TOO_MANY_REQUESTS' });

    await worker.presence.update(room, A, { id: odd, state: { at: new Date(7) } });
    await until(() => ada.lists.at(-1)[1].state.at);
    const seen = ada.lists.length;
    await Promise.all([bob.leave(), cy.leave()]);
    await two.close();
    one.join(odd);
    await ada.sees(`a,${odd}`);
    expect(ada.lists.slice(seen)).toEqual([
      [
        { id: 'a', state: {} },
        { id: odd, state: { at: new Date(7) } },
      ],
    ]);
    expect(await worker.presence.list(room, A)).toEqual(ada.lists.at(-1));
  });

  it('drops the members of a node that is cut off, and takes them back with their state', async () => {
    const proxy = await startProxy(() => redis.port);
    afterTest(() => proxy.close());
    const [steady, shaky] = [await start(), await start(`redis://127.0.0.1:${proxy.port}`)];
    const [ada, bob] = [steady.join('a'), shaky.join('b')];
    await ada.sees('a,b');
    await steady.presence.update(room, A, { id: 'b', state: { at: new Date(7) } });
    await until(() => bob.lists.at(-1)?.[1]?.state.at);
    proxy.refusing = true;
    proxy.cut();
    await ada.sees('a');
    proxy.refusing = false;
    await ada.sees('a,b');
    expect([ada.lists.at(-1)[1].state, bob.error]).toEqual([{ at: new Date(7) }, undefined]);
  });

  it('tells other nodes of a join whose reply was lost, and keeps the last of two updates across a reconnect', async () => {
    const proxy = await startProxy(() => redis.port);
    afterTest(() => proxy.close());
    const [steady, shaky] = [await start(), await start(`redis://127.0.0.1:${proxy.port}`, 10_000)];
    const join = ({ presence }, id) => presence.join(lasting, {}, { id, state: 0 })[Symbol.asyncIterator]();
    const states = async () => (await steady.presence.list(lasting, {})).map(({ state }) => state).join();
    const ada = join(steady, 'a');
    await ada.next();
    await join(shaky, 'b').next();
    await ada.next();

    proxy.dropReplies();
    const joined = join(shaky, 'c').next();
    await until(async () => (await states()) === '0,0,0');
    proxy.cut();
    await joined;
    expect((await ada.next()).value).toHaveLength(3);

    const update = (state) => shaky.presence.update(lasting, {}, { id: 'c', state });
    await update(0);
    proxy.dropReplies();
    const first = update(1);
    await until(async () => (await states()) === '0,0,1');
    proxy.cut();
    // The second update begins when the node has seen the cut, and before the node repeats the first update.
    await sleep(10);
    await Promise.all([first, update(2)]);
    expect(await states()).toBe('0,0,2');
  });

  it('brings members back after Redis has lost its data, and leaves no key when all have left', async () => {
    const [one, two] = await Promise.all([start(), start()]);
    const members = [one.join('a'), two.join('b')];
    await Promise.all(members.map((member) => member.sees('a,b')));
    await redis.call('FLUSHALL');
    await until(async () => (await one.presence.list(room, A)).length === 2);
    await Promise.all(members.map((member) => member.sees('a,b')));
    await Promise.all(members.map((member) => member.leave()));
    await until(async () => (await redis.call('KEYS', '*:members')).length === 0);
    expect(members.map(({ error }) => error)).toEqual([undefined, undefined]);
  });

  it('opens a room of format version 1, and names a later version', async () => {
    const { presence } = await start();
    const name = 'trpc:{%%presence/rooms/id=a}:members';
    const stored = {
      v: '1',
      'state:"ada"': '{"at":{"$":"Date","v":"1970-01-01T00:00:00.007Z"}}',
      'state:"ghost"': '{}',
      'lease:first': '99999999999999\n"ada"',
      'lease:second': '1000\n"ada"\n"ghost"',
    };
    await redis.call('HSET', name, ...Object.entries(stored).flat());
    expect(await presence.list(room, A)).toEqual([{ id: 'ada', state: { at: new Date(7) } }]);
    await redis.call('HSET', name, 'v', '2');
    await expect(presence.list(room, A)).rejects.toThrow('format version 2');
  });
});
