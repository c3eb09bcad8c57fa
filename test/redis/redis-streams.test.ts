import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { jest } from '@jest/globals';
import { Test } from '@nestjs/testing';
import { defineTopic } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { z } from 'zod';
import { afterTest } from '../support/app.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { startProxy } from '../support/tcp-proxy.js';
import { collect, eventually, iterate, MISSED, scriptedSource, startNode, takeData } from '../pubsub/support.js';
import { HISTORY } from './fixtures/samples.mjs';

const stored = JSON.parse(readFileSync('test/redis/fixtures/streams-v1.json', 'utf8'));
const topic = defineTopic('runs/:id', z.string(), { history: HISTORY });
const key = { id: 'a' };
const nameOf = (part, id = key.id) => `trpc:{runs/id=${id}}:${part}`;
const INCOMPLETE = { code: 'UNPROCESSABLE_CONTENT', message: expect.stringContaining('The stream is incomplete') };

// Below the 30 s of the heartbeat, which would hide a missing notice.
jest.setTimeout(25_000);

describeWithRedis('streams on Redis', () => {
  let redis;
  beforeEach(async () => {
    redis = await startRedis();
    afterTest(() => redis.stop());
  });

  async function node(options = {}) {
    const { app, pubsub } = await startNode(redisBroker({ url: redis.url, ...options }));
    afterTest(() => app.close());
    return pubsub;
  }

  /** A node that reaches Redis through a proxy, and has the shortest lease. */
  async function proxiedNode() {
    const proxy = await startProxy(() => redis.port);
    afterTest(() => proxy.close());
    return { proxy, pubsub: await node({ url: `redis://127.0.0.1:${proxy.port}`, timeoutMs: 1000 }) };
  }

  const fromStart = (pubsub, id = key.id) => iterate(pubsub.subscribe(topic, { id }, { from: 'start' }));

  async function startStream(producer, subscriber, id = key.id) {
    const source = scriptedSource();
    await producer.publishStream(topic, { id }, source.open);
    source.push('a');
    const events = fromStart(subscriber, id);
    await takeData(events, 1);
    return { source, events };
  }

  it('fail once a node has been silent for its lease, while an idle stream of a live node goes on', async () => {
    const [{ proxy, pubsub }, other] = [await proxiedNode(), await node({ timeoutMs: 1000 })];
    const idle = await startStream(other, other, 'idle');
    const { source, events } = await startStream(pubsub, other);
    const aborted = once(source.signal, 'abort');
    proxy.refusing = true;
    proxy.cut();
    expect(await collect(events)).toMatchObject({ data: [], error: INCOMPLETE });
    expect(await collect(fromStart(other))).toMatchObject({ data: ['a'], error: INCOMPLETE });
    expect(await other.publishStream(topic, key, () => [])).toEqual({ started: false });
    await aborted;

    idle.source.push('b');
    idle.source.finish();
    expect(await collect(idle.events)).toEqual({ data: ['b'] });
  });

  it('store each event once when the reply to a write is lost', async () => {
    const [{ proxy, pubsub }, other] = [await proxiedNode(), await node()];
    const { source, events } = await startStream(pubsub, other);
    proxy.dropReplies();
    source.push('b');
    await takeData(events, 1);
    proxy.cut();
    source.push('c');
    source.finish();
    expect(await collect(fromStart(other))).toEqual({ data: ['a', 'b', 'c'] });
  });

  it.each([
    ['some events', () => redis.call('SAVE'), ['a']],
    ['the whole key', () => undefined, []],
  ])('fail, and leave no hole, when Redis loses %s', async (_, save, data) => {
    const pubsub = await node();
    const { source, events } = await startStream(pubsub, pubsub);
    await save();
    source.push('b');
    await takeData(events, 1);
    await eventually(async () => expect(await redis.call('HGET', nameOf('head'), 'written')).toBe('2'));
    await pubsub.position(topic, key);
    await redis.kill();
    await redis.start();
    source.push('c');
    await once(source.signal, 'abort');
    expect(await collect(events)).toMatchObject({ data: [], error: MISSED });
    expect(await collect(fromStart(pubsub))).toMatchObject({ data, error: INCOMPLETE });
  });

  it('end a key again when Redis has lost its end', async () => {
    const pubsub = await node();
    await pubsub.publish(topic, key, 'a');
    await redis.call('SAVE');
    await pubsub.end(topic, key);
    await redis.kill();
    await redis.start();
    expect(await collect(fromStart(await node()))).toEqual({ data: ['a'] });
  });

  it("refuse from: 'start' for a log that began anew after a loss", async () => {
    const pubsub = await node();
    await pubsub.publish(topic, key, 'a');
    await redis.kill();
    await redis.start();
    await pubsub.publish(topic, key, 'b');
    expect(await collect(fromStart(pubsub))).toMatchObject({ data: [], error: MISSED });
  });

  it('leave nothing behind, ttlMs after the end', async () => {
    const brief = defineTopic('brief', z.string(), { history: { ttlMs: 300 } });
    const pubsub = await node();
    await pubsub.publish(brief, {}, 'question', { idempotencyKey: 'k' });
    await pubsub.publishStream(brief, {}, () => ['a']);
    await eventually(async () => expect(await redis.call('KEYS', '*')).toEqual([]));
  });

  it('open version 1 of their stored form, write it, and refuse a later version', async () => {
    const pubsub = await node();
    for (const [id, fields] of Object.entries(stored.heads)) {
      await redis.call('HSET', nameOf('head', id), ...fields);
      for (const entry of stored.entries) await redis.call('XADD', nameOf('events', id), ...entry);
    }
    const data = ['a', 'b'];
    expect(await Promise.all(Object.keys(stored.heads).map((id) => collect(fromStart(pubsub, id))))).toMatchObject([
      { data },
      { data, error: { code: 'FORBIDDEN', message: 'No' } },
      { data, error: INCOMPLETE },
      { data, error: INCOMPLETE },
    ]);
    const { idempotencyKey, name, value, id } = stored.receipt;
    await redis.call('SET', nameOf(name), value);
    expect(await pubsub.publish(topic, key, 'a', { idempotencyKey })).toBe(id);

    await pubsub.publishStream(topic, key, () => data);
    await collect(fromStart(pubsub));
    const fieldNames = stored.heads.complete.filter((_, index) => index % 2 === 0);
    expect(await redis.call('HKEYS', nameOf('head'))).toEqual(fieldNames);

    await redis.call('HSET', nameOf('head'), 'stream', '2');
    await expect(fromStart(pubsub).next()).rejects.toThrow('format version 2');
    await redis.call('SET', nameOf(name, 'later'), '2 0 a b');
    await expect(pubsub.publish(topic, { id: 'later' }, 'a', { idempotencyKey })).rejects.toThrow('format version');
  });

  it.each(['0.1.0', '0.1.0-07e71ad'])(
    'reach a %s node as ordinary events, and start from what it published',
    async (release) => {
      const released = await import(`../releases/@generated/${release}.mjs`);
      const imports = [released.TRPCModule.forRoot({ broker: released.redisBroker({ url: redis.url }) })];
      const app = await (await Test.createTestingModule({ imports }).compile()).init();
      afterTest(() => app.close());
      const [old, pubsub] = [app.get(released.TRPCPubSub), await node()];
      const lastEventId = await old.position(topic, key);
      const received = takeData(iterate(old.subscribe(topic, key, { lastEventId })), 4);

      await old.publish(topic, key, 'question');
      for (const _ of 'twice') await pubsub.publish(topic, key, 'once', { idempotencyKey: 'k' });
      await pubsub.publishStream(topic, key, () => ['a', 'b']);
      const data = ['question', 'once', 'a', 'b'];
      expect([await received, await collect(fromStart(pubsub))]).toEqual([data, { data }]);
      expect(await takeData(iterate(old.subscribe(topic, key, { lastEventId })), 4)).toEqual(data);
      expect(await collect(fromStart(pubsub))).toEqual({ data });
    },
  );
});
