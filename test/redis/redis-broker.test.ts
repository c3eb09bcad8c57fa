import { AsyncLocalStorage } from 'node:async_hooks';
import { rmSync } from 'node:fs';
import { jest } from '@jest/globals';
import { defineTopic } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { z } from 'zod';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { startProxy } from '../support/tcp-proxy.js';
import { eventually, iterate, MISSED, range, startNode, take, takeData } from '../pubsub/support.js';

const topic = defineTopic('rooms/:id', z.number());
const key = { id: 'a' };
const UNAVAILABLE = { code: 'SERVICE_UNAVAILABLE', message: expect.stringContaining('within 300 ms') };

// Below the 30 s of the heartbeat, which would hide a fault in the prompter ways of catching up.
jest.setTimeout(25_000);

describeWithRedis('nodes that share a Redis', () => {
  let redis, cleanups;
  const node = async (options = {}) => {
    const { app, pubsub } = await startNode(redisBroker({ url: redis.url, ...options }));
    cleanups.push(() => app.close());
    return pubsub;
  };
  const proxied = async () => {
    const proxy = await startProxy(() => redis.port);
    cleanups.push(() => proxy.close());
    return { proxy, url: `redis://127.0.0.1:${proxy.port}` };
  };
  const channels = () => redis.call('PUBSUB', 'CHANNELS');
  const listening = (count = 1) => eventually(async () => expect(await channels()).toHaveLength(count));

  beforeEach(async () => {
    redis = await startRedis();
    cleanups = [() => redis.stop()];
  });
  afterEach(async () => {
    for (const cleanup of cleanups.reverse()) await cleanup();
  });

  it('see one order and the same ids, with two publishers', async () => {
    const nodes = [await node(), await node()];
    const lastEventId = await nodes[0].position(topic, key);
    const received = nodes.map((pubsub) => take(iterate(pubsub.subscribe(topic, key, { lastEventId })), 400));
    await Promise.all(range(400).map((value) => nodes[value % 2].publish(topic, key, value)));
    const [first, second] = await Promise.all(received);
    expect(first).toEqual(second);
    expect(first.map(({ data }) => data).filter((value) => value % 2)).toEqual(range(200).map((n) => 2 * n + 1));
  });

  it('read large events a few at a time', async () => {
    const pubsub = await node();
    const texts = defineTopic('texts', z.string());
    const lastEventId = await pubsub.position(texts, {});
    const ids = await Promise.all(range(10).map(() => pubsub.publish(texts, {}, 'x'.repeat(1024 * 1024))));
    const read = jest.spyOn(pubsub.topics.broker, 'read');
    expect((await take(iterate(pubsub.subscribe(texts, {}, { lastEventId })), 10)).map(({ id }) => id)).toEqual(ids);
    const pages = await Promise.all(read.mock.results.map(({ value }) => value));
    expect(pages.map((page) => page.length)).toEqual([4, 4, 2]);
  });

  it('use two connections for any number of keys, and listen only to keys with subscribers', async () => {
    const pubsub = await node();
    const subscriptions = range(200).map((id) => iterate(pubsub.subscribe(topic, { id })));
    for (const events of subscriptions) void events.next();
    await listening(200);
    const ownConnection = 1;
    expect((await redis.call('CLIENT', 'LIST')).trim().split('\n')).toHaveLength(2 + ownConnection);
    for (const events of subscriptions.slice(1)) await events.return();
    await eventually(async () => expect(await channels()).toEqual(['trpc:{rooms/id=0}:live:0']));
  });

  it('store the documented format, and refuse to guess at a later one', async () => {
    const pubsub = await node();
    const lastEventId = await pubsub.position(topic, key);
    const [previous, stamp] = [lastEventId, await pubsub.publish(topic, key, 7)].map((id) => id.split('.')[2]);
    const time = expect.stringMatching(/^\d{13}$/);
    expect(await redis.call('XRANGE', 'trpc:{rooms/id=a}:events', '-', '+')).toEqual([
      ['1-0', ['v', '1', 'time', time, 'previous', previous, 'stamp', stamp, 'payload', '7']],
    ]);
    expect(await redis.call('HGETALL', 'trpc:{rooms/id=a}:head')).toEqual(['offset', '1', 'stamp', stamp]);

    await redis.call('XADD', 'trpc:{rooms/id=a}:events', '2-0', 'v', '2');
    await expect(iterate(pubsub.subscribe(topic, key, { lastEventId })).next()).rejects.toThrow('format version 2');
  });

  it('leave nothing of an idle key, and keep a quiet one that has a subscriber', async () => {
    const brief = defineTopic('brief/:id', z.number(), { history: { ttlMs: 100 } });
    const pubsub = await node({ timeoutMs: 1000 });
    const received = takeData(iterate(pubsub.subscribe(brief, key)), 2);
    await listening();
    await pubsub.publish(brief, key, 1);
    await pubsub.publish(brief, { id: 'idle' }, 1);
    await eventually(async () => expect(await redis.call('KEYS', '*')).toEqual(['trpc:{brief/id=a}:head']));
    await pubsub.publish(brief, key, 2);
    expect(await received).toEqual([1, 2]);
  });

  it('do not hear another prefix or database', async () => {
    const nodes = [await node(), await node({ prefix: 'other' }), await node({ url: `${redis.url}/1` })];
    const received = nodes.map((pubsub) => takeData(iterate(pubsub.subscribe(topic, key)), 1));
    await listening(3);
    for (const [index, pubsub] of nodes.entries()) await pubsub.publish(topic, key, index);
    expect(await Promise.all(received)).toEqual([[0], [1], [2]]);
  });

  it('store an event once when the reply to it is lost', async () => {
    const { proxy, url } = await proxied();
    const pubsub = await node({ url });
    const lastEventId = await pubsub.position(topic, key);
    proxy.dropReplies();
    const published = Promise.all(range(3).map((value) => pubsub.publish(topic, key, value)));
    await eventually(async () => expect(await redis.call('XLEN', 'trpc:{rooms/id=a}:events')).toBe(1));
    proxy.cut();
    const ids = await published;
    const events = await take(iterate(pubsub.subscribe(topic, key, { lastEventId })), 3);
    expect(events).toEqual(ids.map((id, data) => ({ id, data })));
  });

  it('catch up after a cut, with no later event to prompt them', async () => {
    const { proxy, url } = await proxied();
    const [reader, writer] = [await node({ url, timeoutMs: 300 }), await node()];
    const lastEventId = await writer.position(topic, key);
    const received = takeData(iterate(reader.subscribe(topic, key, { lastEventId })), 300);
    await listening();
    proxy.refusing = true;
    proxy.cut();
    await Promise.all(range(300).map((value) => writer.publish(topic, key, value)));
    const joinedInOutage = takeData(iterate(reader.subscribe(topic, key, { lastEventId })), 300);
    await expect(reader.position(topic, key)).rejects.toMatchObject(UNAVAILABLE);
    proxy.refusing = false;
    expect(await Promise.all([received, joinedInOutage])).toEqual([range(300), range(300)]);
  });

  it('notice a connection that has gone silent', async () => {
    const { proxy, url } = await proxied();
    const [reader, writer] = [await node({ url, timeoutMs: 300 }), await node()];
    const quiet = defineTopic('quiet', z.number());
    const events = iterate(reader.subscribe(quiet, {}, { lastEventId: await writer.position(quiet, {}) }));
    await writer.publish(quiet, {}, 1);
    await take(events, 1);
    proxy.dropReplies();
    await writer.publish(quiet, {}, 2);
    expect(await takeData(events, 1)).toEqual([2]);
  });

  it('reject while Redis is down, store nothing of it later, and go on once it is back', async () => {
    const pubsub = await node({ timeoutMs: 300 });
    const events = iterate(pubsub.subscribe(topic, key));
    await pubsub.publish(topic, key, 1);
    await take(events, 1);
    await redis.call('SAVE');
    await redis.kill();
    const refused = range(500).map((value) =>
      expect(pubsub.publish(topic, key, -value)).rejects.toMatchObject(UNAVAILABLE),
    );
    await Promise.all(refused);
    await expect(iterate(pubsub.subscribe(topic, key)).next()).rejects.toMatchObject(UNAVAILABLE);
    await redis.start();
    await eventually(() => pubsub.position(topic, key));
    await pubsub.publish(topic, key, 2);
    expect(await takeData(events, 1)).toEqual([2]);
  });

  it('log an outage outside the async context of the request that first used Redis', async () => {
    const request = new AsyncLocalStorage();
    const { app, pubsub } = await startNode(redisBroker({ url: redis.url }));
    cleanups.push(() => app.close());
    const stores = [];
    app.useLogger({ log() {}, warn() {}, error: () => stores.push(request.getStore()) });
    await request.run('request', () => pubsub.publish(topic, key, 1));
    await redis.kill();
    await eventually(() => expect(stores).toHaveLength(1));
    expect(stores).toEqual([undefined]);
  });

  it('reject while Redis is frozen', async () => {
    const pubsub = await node({ timeoutMs: 300 });
    await eventually(() => pubsub.position(topic, key));
    redis.signal('SIGSTOP');
    await expect(pubsub.publish(topic, key, 1)).rejects.toMatchObject(UNAVAILABLE);
  });

  it('pass on what Redis refuses', async () => {
    const pubsub = await node();
    await redis.call('CONFIG', 'SET', 'maxmemory', '1');
    await expect(pubsub.publish(topic, key, 1)).rejects.toThrow('OOM');
  });

  it('keep their subscribers while Redis refuses writes because it cannot save', async () => {
    const pubsub = await node();
    const events = iterate(pubsub.subscribe(topic, key));
    const id = await pubsub.publish(topic, key, 1);
    await take(events, 1);
    const [, dir] = await redis.call('CONFIG', 'GET', 'dir');
    rmSync(dir, { recursive: true });
    await redis.call('CONFIG', 'SET', 'save', '3600 1');
    await redis.call('BGSAVE');
    await eventually(() => expect(redis.call('SET', 'probe', '1')).rejects.toThrow('MISCONF'));
    await expect(pubsub.publish(topic, key, -1)).rejects.toThrow('MISCONF');
    // This is what a node asks each time that it checks a key.
    expect(await pubsub.position(topic, key)).toBe(id);
    await redis.call('CONFIG', 'SET', 'save', '');
    await pubsub.publish(topic, key, 2);
    expect(await takeData(events, 1)).toEqual([2]);
  });

  it.each([
    ['restarted empty', false],
    ['restarted from an older snapshot', true],
  ])('report a gap when Redis has %s, though the offsets have caught up', async (_, hasSnapshot) => {
    const pubsub = await node();
    const live = iterate(pubsub.subscribe(topic, key));
    await pubsub.publish(topic, key, 1);
    if (hasSnapshot) await redis.call('SAVE');
    const lastEventId = await pubsub.publish(topic, key, 2);
    await take(live, 2);
    await redis.kill();
    await redis.start();
    await expect(live.next()).rejects.toMatchObject(MISSED);
    await Promise.all(range(5).map((value) => pubsub.publish(topic, key, value)));
    await expect(iterate(pubsub.subscribe(topic, key, { lastEventId })).next()).rejects.toMatchObject(MISSED);
  });

  it('report a FLUSHALL to old subscribers, and serve new ones', async () => {
    const pubsub = await node();
    const [old, stalled] = range(2).map(() => iterate(pubsub.subscribe(topic, key)));
    await Promise.all(range(3).map((value) => pubsub.publish(topic, key, value)));
    await Promise.all([take(old, 3), take(stalled, 3)]);
    await redis.call('FLUSHALL');
    const fresh = takeData(iterate(pubsub.subscribe(topic, key)), 2);
    await Promise.all([8, 9].map((value) => pubsub.publish(topic, key, value)));
    await expect(old.next()).rejects.toMatchObject(MISSED);
    expect(await fresh).toEqual([8, 9]);
  });
});

describe('redisBroker()', () => {
  it.each([
    [undefined, 'one of "url" and "client"'],
    [{ url: undefined }, 'one of "url" and "client"'],
    [{ url: '' }, '"url" such as'],
    [{ url: 'http://user:secret@host' }, /^(?!.*secret).*"url" such as/],
    [{ client: {} }, '"client" from ioredis'],
    [{ url: 'redis://host', prefix: '{a}' }, '"prefix"'],
    [{ url: 'redis://host', timeoutMs: 0 }, '"timeoutMs"'],
    [{ url: 'redis://host', waitForReplicas: true }, '"waitForReplicas"'],
  ])('refuses %j', (options, message) => expect(() => redisBroker(options)).toThrow(message));
});
