import { readFileSync } from 'node:fs';
import { PutItemCommand } from '@aws-sdk/client-dynamodb';
import * as core from 'nestjs-trpc-gateway';
import * as aws from 'nestjs-trpc-gateway/aws';
import superjson from 'superjson';
import { range } from '../../pubsub/support.js';
import { afterTest, createClient, recordingLogger, request, until, watch } from '../../support/app.js';
import { dataOf, startCloud } from '../support.js';
import * as later from '../../releases/@generated/0.1.0-07e71ad.mjs';
import * as released from '../../releases/@generated/0.1.0.mjs';
import { RICH, startFunction } from './app.js';

/** A function of each version on one table. `route` picks the one that serves an event. */
async function deployBoth(route, old = released) {
  const { errors, logger } = recordingLogger();
  const cloud = await startCloud((event) => functions[route(event)].handler(event));
  const functions = {
    old: await startFunction(old, cloud, logger),
    new: await startFunction({ ...core, ...aws }, cloud, logger),
  };
  afterTest(async () => {
    await cloud.close();
    expect([cloud.gateway.crashes, errors]).toEqual([[], []]);
  });
  const client = () =>
    createClient('ws', cloud.gateway, {
      transformer: superjson,
      connectionParams: { token: 'ada' },
      retryDelayMs: () => 20,
    }).notes;
  return { cloud, gateway: cloud.gateway, functions, client };
}

it('the rows that version 0.1.0 wrote open whole', async () => {
  const { cloud, gateway, functions } = await deployBoth(() => 'new');
  const { recordedAt, ids, items } = JSON.parse(
    readFileSync(new URL('@generated/0.1.0-rows.json', import.meta.url), 'utf8'),
  );
  // Only their times move, so that they are as fresh as they were.
  for (const Item of items) {
    for (const [name, unitMs] of Object.entries({ expireAt: 1000, storedAt: 1, claimedAt: 1 })) {
      if (Item[name]) Item[name].N = String(+Item[name].N + Math.round((Date.now() - recordedAt) / unitMs));
    }
    await cloud.admin.send(new PutItemCommand({ TableName: 'trpc', Item }));
  }
  const replies = [];
  gateway.sockets.set('c1=', { send: (text) => text !== 'PONG' && replies.push(JSON.parse(text)) });
  const send = (body) => gateway.dispatch('MESSAGE', 'c1=', { body: body === 'PING' ? body : JSON.stringify(body) });
  const subscribe = (id, more?) =>
    send(request(id, 'subscription', 'notes.on', superjson.serialize({ room: 'a' }), more));
  const taken = () =>
    replies
      .splice(0)
      .sort((a, b) => a.id - b.id)
      .map(({ id, result }) => [id, result.data ? superjson.deserialize(result.data) : result.type]);
  const missed = { id: ids.missed, data: { at: new Date(6) } };

  await send('PING');
  expect(taken()).toEqual([[2, missed]]);
  await subscribe(4);
  await subscribe(5, { lastEventId: ids.start });
  await send(request(6, 'query', 'notes.me', superjson.serialize(undefined)));
  expect(taken()).toEqual([
    [4, 'stopped'],
    [5, 'started'],
    [5, { id: ids.delivered, data: RICH }],
    [5, missed],
    [6, { user: 'ada', agent: 'test' }],
  ]);

  const id = await functions.new.publish('a', RICH);
  const ofLongKey = await functions.new.publish('é'.repeat(200), 1);
  expect(taken()).toEqual([
    [1, { id, data: RICH }],
    [2, { id, data: { at: RICH.at } }],
    [3, { id: ofLongKey, data: 1 }],
    [5, { id, data: RICH }],
  ]);
  await gateway.dispatch('DISCONNECT', 'c1=');
  expect([await cloud.rows('connection'), await cloud.rows('subscribers')]).toEqual([[], []]);
});

describe('functions of version 0.1.0 and of today, side by side', () => {
  it.each([
    ['d1daa17', released],
    ['07e71ad', later],
  ])(
    'take turns at every frame and publish at once, and no event is lost, repeated or out of order: %s',
    async (_commit, old) => {
      let turn = 0;
      const { cloud, gateway, functions, client } = await deployBoth(() => (turn++ % 2 ? 'old' : 'new'), old);
      const all = [];
      for (const first of [0, 1]) {
        turn = first;
        const notes = client();
        expect(await notes.me.query()).toMatchObject({ user: 'ada' });
        all.push(watch(notes.on, { room: 'a' }));
        await until(() => all.at(-1).started);
        await gateway.idle();
      }
      const stored = [];
      const publish = async (version, count) => {
        const note = { ...RICH, count };
        stored[(await functions[version].publish('a', note)).split('.')[1] - 1] = note;
      };
      for (const round of range(4)) {
        await Promise.all(range(4, round * 4).map((count) => publish(count % 2 ? 'old' : 'new', count)));
        await Promise.all(all.map((watched) => watched.received(stored.length)));
        await gateway.idle();
        for (const id of gateway.sockets.keys()) {
          for (const _ of range(3)) await gateway.dispatch('MESSAGE', id, { body: 'PING' });
        }
        if (round < 2) gateway.sockets.forEach((socket) => socket.terminate());
      }
      expect(all.map(({ events }) => dataOf(events))).toEqual([stored, stored]);
      all.forEach((watched) => watched.unsubscribe());
      await until(async () => (await cloud.rows('subscribers')).length === 0);
    },
  );

  it('an old publisher leaves the events of follow() to the new handler, and never posts them bare', async () => {
    const { gateway, functions, client } = await deployBoth(() => 'new');
    const watched = watch(client().follow, { room: 'a' });
    await watched.received(1);
    await gateway.idle();
    for (const [count, version] of ['old', 'new', 'old'].entries()) await functions[version].publish('a', count);
    const events = range(3).map((value) => ({ type: 'event', value }));
    expect(dataOf(await watched.received(4))).toEqual([{ type: 'snapshot', value: 'state' }, ...events]);
  });
});
