import { jest } from '@jest/globals';
import { dynamoBroker } from 'nestjs-trpc-gateway/aws';
import { describeBrokerContract } from '../pubsub/broker-contract.js';
import { expectStreamsRefused, iterate, startNode, takeData } from '../pubsub/support.js';
import { afterTest } from '../support/app.js';
import { numbers } from './chat.js';
import { startCloud } from './support.js';

// The contract's burst is 3000 writes, one after the other.
jest.setTimeout(120_000);

let cloud;
beforeAll(async () => (cloud = await startCloud()));
afterAll(() => cloud.close());

describe('the contract of a broker', () => describeBrokerContract(() => cloud.broker()));

describe('dynamoBroker', () => {
  async function start(options?) {
    const { app, pubsub } = await startNode(cloud.broker(options));
    afterTest(() => app.close());
    return pubsub;
  }

  it('refuses streams and idempotency keys by name', async () => expectStreamsRefused(await start()));

  it('keeps apart keys that are too long for DynamoDB', async () => {
    const [reader, writer] = [await start(), await start()];
    const keys = ['a', 'b'].map((end) => ({ room: 'é'.repeat(3000) + end }));
    const lastEventId = await reader.position(numbers, keys[1]);
    const received = takeData(iterate(reader.subscribe(numbers, keys[1], { lastEventId })), 1);
    for (const [index, key] of keys.entries()) await writer.publish(numbers, key, index);
    expect(await received).toEqual([1]);
  });

  it('prolongs the newest row of a quiet key, so that it outlives a new connection', async () => {
    const pubsub = await start();
    const id = await pubsub.publish(numbers, { room: 'quiet' }, 1);
    await cloud.set('log#rooms/room=quiet', 'expireAt', Math.ceil(Date.now() / 1000) + 60);
    expect(await pubsub.position(numbers, { room: 'quiet' })).toBe(id);
    expect((await cloud.rows('log#rooms/room=quiet')).at(-1).expireAt).toBeGreaterThan(Date.now() / 1000 + 7800);
  });

  it('names a missing table, and a row of another format', async () => {
    const lost = await start({ table: 'missing' });
    await expect(lost.publish(numbers, { room: 'a' }, 1)).rejects.toThrow(/table "missing" \(ResourceNotFound/);
    const pubsub = await start();
    await pubsub.publish(numbers, { room: 'newer' }, 1);
    await cloud.set('log#rooms/room=newer', 'v', 2);
    await expect(pubsub.publish(numbers, { room: 'newer' }, 2)).rejects.toThrow('has the format 2');
  });

  it('names an option that cannot work', () => {
    expect(() => dynamoBroker()).toThrow('"table"');
    expect(() => cloud.broker({ dynamo: {} })).toThrow('a DynamoDBClient as "dynamo"');
    expect(() => cloud.broker({ management: cloud.admin })).toThrow('as "management"');
    expect(() => cloud.broker({ concurrency: 0 })).toThrow('"concurrency"');
  });
});
