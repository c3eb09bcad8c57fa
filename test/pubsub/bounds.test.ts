import { defineTopic, memoryBroker } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { TopicManager } from '../../lib/pubsub/delivery/topic-manager.js';
import { afterTest } from '../support/app.js';
import { iterate, MISSED, range, startNode, take, takeData } from './support.js';

const MIB = 1024 * 1024;
const texts = defineTopic('texts/:id', z.string());

async function start(maxBytes = undefined) {
  const { app, pubsub } = await startNode(maxBytes && memoryBroker({ maxBytes }));
  afterTest(() => app.close());
  const after = (id, lastEventId) => iterate(pubsub.subscribe(texts, { id }, { lastEventId }));
  return { pubsub, topics: app.get(TopicManager), after };
}

describe("the memory broker's limit", () => {
  it('drops the oldest history of all keys first, and whoever needed it gets the usual error', async () => {
    const { pubsub, after } = await start(350_000);
    const ids = [];
    for (const id of ['a', 'b', 'a', 'b', 'a', 'b']) ids.push(await pubsub.publish(texts, { id }, id.repeat(100_000)));
    await expect(after('a', ids[0]).next()).rejects.toMatchObject(MISSED);
    expect(await take(after('a', ids[2]), 1)).toMatchObject([{ id: ids[4] }]);
    expect(await take(after('b', ids[1]), 2)).toMatchObject([{ id: ids[3] }, { id: ids[5] }]);
  });

  it('counts keys, and keeps one that has a subscriber', async () => {
    const { pubsub, topics, after } = await start(50_000);
    const received = takeData(after('watched', undefined), 1);
    const position = await pubsub.position(texts, { id: 'idle' });
    for (const id of range(1000)) await pubsub.position(texts, { id });
    expect(topics.broker.logs.size).toBeLessThan(60);
    await expect(after('idle', position).next()).rejects.toMatchObject(MISSED);
    const larger = 'x'.repeat(60_000);
    await pubsub.publish(texts, { id: 'watched' }, larger);
    expect(await received).toEqual([larger]);
  });

  it('refuses a limit that is no number', () => {
    expect(() => memoryBroker({ maxBytes: '1GB' })).toThrow('"maxBytes" must be a number');
  });
});

it('a subscriber that is behind holds few large events, and still gets them all', async () => {
  const { pubsub, topics, after } = await start();
  const slow = after('a', await pubsub.position(texts, { id: 'a' }));
  const first = take(slow, 1);
  const ids = [];
  for (const _ of range(24)) ids.push(await pubsub.publish(texts, { id: 'a' }, 'x'.repeat(MIB)));
  expect(topics.fanouts.get('texts/id=a').window.events.size).toBeLessThanOrEqual(10);
  expect([...(await first), ...(await take(slow, 23))].map(({ id }) => id)).toEqual(ids);
});

it('subscribers that are behind on many keys hold a bounded amount together, and still get it all', async () => {
  const { pubsub, topics, after } = await start();
  const slow = [];
  for (const id of range(12)) {
    const reader = after(id, await pubsub.position(texts, { id }));
    const first = take(reader, 1);
    const ids = [];
    for (const _ of range(5)) ids.push(await pubsub.publish(texts, { id }, 'x'.repeat(MIB)));
    slow.push({ reader, first, ids });
  }
  expect([...topics.fanouts.values()].reduce((sum, { window }) => sum + window.events.size, 0)).toBeLessThanOrEqual(32);
  for (const { reader, first, ids } of slow) {
    expect([...(await first), ...(await take(reader, 4))].map(({ id }) => id)).toEqual(ids);
    await reader.return();
  }
  expect([topics.pool.length, topics.pool.windows.size]).toEqual([0, 0]);
});

describe('maxPayloadBytes', () => {
  it('is 16 MiB unless the topic says otherwise', async () => {
    const { pubsub } = await start();
    const refused = pubsub.publish(texts, { id: 1 }, 'x'.repeat(16 * MIB - 1));
    await expect(refused).rejects.toThrow(`has ${16 * MIB + 1} bytes, and its "maxPayloadBytes" is ${16 * MIB}`);
  });

  it.each([
    ['sync', z.string()],
    ['async', async (text) => text],
  ])('counts bytes, and stores nothing of a payload that is over it (%s schema)', async (_, schema) => {
    const { pubsub } = await start();
    const small = defineTopic('small', schema, { maxPayloadBytes: 6 });
    const id = await pubsub.publish(small, {}, 'éé');
    await expect(pubsub.publish(small, {}, 'ééa')).rejects.toThrow(TypeError);
    expect(await pubsub.position(small, {})).toBe(id);
  });
});
