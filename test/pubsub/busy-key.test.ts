import { defineTopic } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { afterTest } from '../support/app.js';
import { iterate, range, startNode, takeData } from './support.js';

const quiet = defineTopic('quiet/:id', z.number());

async function start() {
  const { app, pubsub } = await startNode();
  afterTest(() => app.close());
  return pubsub;
}

it.each([
  [1, 2],
  [1000, 256],
])('a key with a history of %i and a long queue delays other keys by a turn at most', async (size, twoTurns) => {
  const pubsub = await start();
  const busy = defineTopic('busy', z.number(), { history: { size } });
  const received = takeData(iterate(pubsub.subscribe(busy, {})), 1000);
  let stored = 0;
  for (const value of range(1000)) void pubsub.publish(busy, {}, value).then(() => stored++);
  await Promise.all([pubsub.publish(quiet, { id: 1 }, 0), iterate(pubsub.follow(quiet, { id: 2 }, () => 0)).next()]);
  expect(stored).toBeLessThanOrEqual(twoTurns);
  expect(await received).toEqual(range(1000));
});

it('a loop of publishes over many keys lets the event loop turn', async () => {
  const pubsub = await start();
  let published = 0;
  const atFirstTurn = new Promise((resolve) => setImmediate(() => resolve(published)));
  for (; published < 500; published++) await pubsub.publish(quiet, { id: published }, 0);
  expect(await atFirstTurn).toBeLessThanOrEqual(256);
});

it('maxPendingPublishes refuses what exceeds it, on that key alone and until the queue has room', async () => {
  const pubsub = await start();
  const busy = defineTopic('busy/:id', z.number(), { history: { size: 1 }, maxPendingPublishes: 3 });
  const publish = (id) => pubsub.publish(busy, { id }, 0);
  const results = await Promise.allSettled([...'aaaab'].map(publish));
  expect(results.map(({ value, reason }) => value?.split('.')[1] ?? reason.code)).toEqual([
    ...['1', '2', '3', 'TOO_MANY_REQUESTS', '1'],
  ]);
  expect(results[3].reason.message).toContain('"busy/id=a": 3 earlier publishes');
  expect(await publish('a')).toMatch(/^1\.4\./);
  expect(() => defineTopic('busy', z.number(), { maxPendingPublishes: 0 })).toThrow('"maxPendingPublishes"');
});
