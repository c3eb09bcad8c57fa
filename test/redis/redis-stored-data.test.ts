import { readFileSync } from 'node:fs';
import { Test } from '@nestjs/testing';
import { defineTopic } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { z } from 'zod';
import { fromMessage, fromStream } from '../../lib/redis/format.js';
import { afterTest } from '../support/app.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { iterate, startNode, take, takeData } from '../pubsub/support.js';
import * as later from '../releases/@generated/0.1.0-07e71ad.mjs';
import { HISTORY, PATTERN, SAMPLES } from './fixtures/samples.mjs';

const { ids, heads, streams, messages } = JSON.parse(
  readFileSync('test/redis/fixtures/@generated/first-release.json', 'utf8'),
);
const topic = defineTopic(PATTERN, z.any(), { history: HISTORY });
const recorded = (roomId) => SAMPLES[roomId].map((data, index) => ({ id: ids[roomId][index + 1], data }));

describeWithRedis('what the first release wrote to Redis', () => {
  let redis, app, pubsub;
  const from = (roomId, lastEventId) => iterate(pubsub.subscribe(topic, { roomId }, { lastEventId }));

  beforeAll(async () => {
    redis = await startRedis();
    ({ app, pubsub } = await startNode(redisBroker({ url: redis.url })));
    for (const [name, fields] of Object.entries(heads))
      await redis.call('HSET', name, ...Object.entries(fields).flat());
    for (const [name, entries] of Object.entries(streams)) {
      for (const [id, fields] of entries) await redis.call('XADD', name, id, ...fields);
    }
  });
  afterAll(async () => {
    await app.close();
    await redis.stop();
  });

  it.each(Object.keys(SAMPLES))('opens whole from each of its ids, and can be added to: %s', async (roomId) => {
    expect(await pubsub.position(topic, { roomId })).toBe(ids[roomId].at(-1));
    const all = [...recorded(roomId), { id: await pubsub.publish(topic, { roomId }, 'new'), data: 'new' }];
    for (const [index, lastEventId] of ids[roomId].entries()) {
      expect(await take(from(roomId, lastEventId), all.length - index)).toEqual(all.slice(index));
    }
  });

  it('resumes from the position of a key that had no event', async () => {
    await pubsub.publish(topic, { roomId: 'unused' }, 'first');
    expect(await takeData(from('unused', ids.unused[0]), 1)).toEqual(['first']);
  });

  it('is mended where a refused command left it half written', async () => {
    await pubsub.publish(topic, { roomId: 'halfWritten' }, 'new');
    expect(await takeData(from('halfWritten', ids.halfWritten[0]), 3)).toEqual(['whole', 'half', 'new']);
  });

  it('is understood as live messages', () => {
    const heard = messages.filter(([channel]) => channel === 'trpc:{rooms/roomId=rich/messages}:live:0');
    const stored = streams['trpc:{rooms/roomId=rich/messages}:events'].map(fromStream);
    expect(heard.map(([, text]) => fromMessage(text))).toEqual(stored.map(({ storedAt, ...entry }) => entry));
  });
});

describeWithRedis('what commit 07e71ad writes to Redis', () => {
  it('opens whole in this release, and the reverse', async () => {
    const redis = await startRedis();
    afterTest(() => redis.stop());
    const imports = [later.TRPCModule.forRoot({ broker: later.redisBroker({ url: redis.url }) })];
    const oldApp = await (await Test.createTestingModule({ imports }).compile()).init();
    const { app, pubsub } = await startNode(redisBroker({ url: redis.url }));
    afterTest(() => Promise.all([oldApp.close(), app.close()]));
    const nodes = [oldApp.get(later.TRPCPubSub), pubsub];

    for (const [roomId, values] of Object.entries(SAMPLES)) {
      const lastEventId = await nodes[0].position(topic, { roomId });
      const all = [];
      for (const node of nodes) {
        for (const data of values) all.push({ id: await node.publish(topic, { roomId }, data), data });
      }
      for (const node of nodes) {
        expect(await take(iterate(node.subscribe(topic, { roomId }, { lastEventId })), all.length)).toEqual(all);
      }
    }
  });
});
