import { jest } from '@jest/globals';
import { defineTopic } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { TopicManager } from '../../lib/pubsub/delivery/topic-manager.js';
import { describeBrokerContract } from './broker-contract.js';
import { describeStreamContract } from './stream-contract.js';
import { iterate, MISSED, startNode, takeData } from './support.js';

describe('the memory broker', () => {
  describeBrokerContract(() => undefined);
});

describe('the memory of the memory broker', () => {
  const topic = defineTopic('users/:id', z.number());
  afterEach(() => jest.useRealTimers());

  it('frees idle keys, and keeps one that has a subscriber', async () => {
    const { app, pubsub } = await startNode();
    jest.useFakeTimers({ doNotFake: ['queueMicrotask', 'nextTick'] });
    const topics = app.get(TopicManager);
    const watched = iterate(pubsub.subscribe(topic, { id: 'watched' }));
    const received = takeData(watched, 1);
    await pubsub.publish(topic, { id: 'published' }, 1);
    await pubsub.position(topic, { id: 'asked' });

    jest.advanceTimersByTime(599_000);
    expect(topics.broker.logs.size).toBe(3);
    jest.advanceTimersByTime(3_600_000);
    expect([...topics.broker.logs.keys()]).toEqual(['users/id=watched']);

    await pubsub.publish(topic, { id: 'watched' }, 2);
    expect(await received).toEqual([2]);
    await watched.return();
    expect(topics.fanouts.size).toBe(0);
    jest.advanceTimersByTime(601_000);
    expect(topics.broker.logs.size).toBe(0);
    await app.close();
  });

  it('refuses an id from before a restart, though the offsets are the same', async () => {
    const [before, after] = [await startNode(), await startNode()];
    const lastEventId = await before.pubsub.publish(topic, { id: 1 }, 1);
    for (const value of [1, 2]) await after.pubsub.publish(topic, { id: 1 }, value);
    await expect(iterate(after.pubsub.subscribe(topic, { id: 1 }, { lastEventId })).next()).rejects.toMatchObject(
      MISSED,
    );
    await Promise.all([before.app.close(), after.app.close()]);
  });
});

describe('streams on the memory broker', () => describeStreamContract(() => undefined));
