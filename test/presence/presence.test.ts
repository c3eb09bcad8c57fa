import { map } from 'rxjs';
import superjson from 'superjson';
import { z } from 'zod';
import { UseInterceptors } from '@nestjs/common';
import { createTRPCClient, createWSClient, wsLink } from '@trpc/client';
import { WebSocket } from 'ws';
import {
  definePresence,
  EachEvent,
  Input,
  memoryBroker,
  Query,
  Router,
  Subscription,
  TRPCPresence,
} from 'nestjs-trpc-gateway';
import { sharedSubscriptionLink } from 'nestjs-trpc-gateway/client';
import { createSubscriptionTester, createTestCaller } from 'nestjs-trpc-gateway/testing';
import { afterTest, gate, request, startApp, until, watch } from '../support/app.js';

const state = z.object({ typing: z.boolean(), since: z.date().optional(), note: z.string().optional() });
const viewers = definePresence('rooms/:room/viewers', state);
const pair = definePresence('pair', state, { maxMembers: 2, maxStateBytes: 40 });
const idle = (id) => ({ id, state: { typing: false } });
const ids = (list = []) => list.map(({ id }) => id).join();
const shows = (watched, expected) => until(() => ids(watched.events.at(-1)) === expected);

@EachEvent()
class Shout {
  intercept(_context, next) {
    return next.handle().pipe(map((list) => list.map((member) => Object.assign(member, { id: `${member.id}!` }))));
  }
}

@Router('')
class PresenceRouter {
  constructor(private readonly presence: TRPCPresence) {}

  @Subscription({ input: z.any() })
  join(@Input() { room = 'a', id, state = { typing: false } }) {
    return this.presence.join(viewers, { room }, { id, state });
  }

  @Subscription({ input: z.string(), output: z.array(z.object({ id: z.string() })) })
  stripped(@Input() id) {
    return this.join({ id });
  }

  @Subscription({ input: z.string() })
  @UseInterceptors(Shout)
  shouted(@Input() id) {
    return this.join({ id });
  }

  @Subscription({ input: z.string() })
  async *counted(@Input() id) {
    for await (const list of this.join({ id })) yield list.splice(0).length;
  }

  @Subscription({ input: z.string(), output: (list) => list.length })
  size(@Input() id) {
    return this.join({ id });
  }

  @Subscription({ input: z.string() })
  pair(@Input() id) {
    return this.presence.join(pair, {}, idle(id));
  }

  @Query({ live: true })
  list() {
    return this.presence.list(viewers, { room: 'a' });
  }
}

async function start(options = {}) {
  const server = await startApp({ providers: [PresenceRouter], options: { transformer: superjson, ...options } });
  return { ...server, presence: server.app.get(TRPCPresence) };
}

it('gives members on sockets and SSE the whole list, counts tabs once, and hides a reconnect', async () => {
  const { client, presence, errors } = await start({ asRoutes: true });
  const ada = watch(client('ws').join, { id: 'ada' });
  expect(await ada.received(1)).toEqual([[idle('ada')]]);
  const listed = watch(client('ws').list);
  const [bob, bobAgain, cy] = ['bob', 'bob', 'cy'].map((id) => watch(client('http').join, { id }));
  const elsewhere = watch(client('ws').join, { room: 'b', id: 'eve' });
  await Promise.all([ada, bob, bobAgain, cy, listed].map((watched) => shows(watched, 'ada,bob,cy')));

  const typing = { id: 'cy', state: { typing: true, since: new Date(5) } };
  await presence.update(viewers, { room: 'a' }, typing);
  await presence.update(viewers, { room: 'a' }, idle('stranger'));
  await until(() => ada.events.at(-1)[2].state.typing);
  const seen = ada.events.length;

  // Cy reconnects at once, Bob closes one of two tabs, and then Dan's leaving proves that the grace period has passed.
  cy.unsubscribe();
  bob.unsubscribe();
  const cyAgain = watch(client('ws').join, { id: 'cy' });
  expect((await cyAgain.received(1))[0]).toEqual([idle('ada'), idle('bob'), typing]);
  const dan = watch(client('ws').join, { id: 'dan' });
  await shows(ada, 'ada,bob,cy,dan');
  dan.unsubscribe();
  await Promise.all([shows(ada, 'ada,bob,cy'), until(() => listed.events.some((list) => list.length === 4))]);
  await shows(listed, 'ada,bob,cy');

  expect(ada.events.slice(seen).map(ids)).toEqual(['ada,bob,cy,dan', 'ada,bob,cy']);
  expect(await presence.list(viewers, { room: 'a' })).toEqual([idle('ada'), idle('bob'), typing]);
  expect([elsewhere.events, errors]).toEqual([[[idle('eve')]], []]);
});

it('lets output, an interceptor, a generator and a test caller change only their own list', async () => {
  const { client, app } = await start();
  const plain = watch(client().join, { id: 'a' });
  const others = [watch(client().stripped, 'a'), watch(client().shouted, 'a'), watch(client().counted, 'a')];
  const direct = createSubscriptionTester(await createTestCaller(app).join({ id: 'a' }));
  (await direct.collect(1))[0].length = 0;
  await direct.close();
  expect(await Promise.all(others.map(({ received }) => received(1)))).toEqual([[[{ id: 'a' }]], [[idle('a!')]], [1]]);
  const late = watch(client('http').join, { id: 'a' });
  expect([await plain.received(1), await late.received(1)]).toEqual([[[idle('a')]], [[idle('a')]]]);
});

it.each(['join', 'stripped', 'shouted'])(
  'gives a late listener of sharedSubscriptionLink the list of %s',
  async (path) => {
    const { wsUrl, stats } = await start();
    const socket = createWSClient({ url: wsUrl, WebSocket });
    afterTest(() => socket.close());
    const client = createTRPCClient({
      links: [sharedSubscriptionLink(), wsLink({ client: socket, transformer: superjson })],
    });
    const input = path === 'join' ? { id: 'ada' } : 'ada';
    const first = await watch(client[path], input).received(1);
    expect([await watch(client[path], input).received(1), stats.subscriptions]).toEqual([first, 1]);
  },
);

it('refuses a member of a full room, and an invalid id or state, and names the cause', async () => {
  const { client, presence } = await start();
  const members = ['a', 'b', 'b'].map((id) => watch(client().pair, id));
  await Promise.all(members.map((member) => shows(member, 'a,b')));
  const { error, events } = await watch(client().pair, 'c').ended();
  expect([error.data.code, error.message, events]).toEqual([
    'TOO_MANY_REQUESTS',
    expect.stringContaining('2 members (maxMembers)'),
    [],
  ]);

  const update = (member) => presence.update(pair, {}, member);
  await expect(update({ id: 'a', state: { typing: 1 } })).rejects.toThrow(/presence "pair".*typing/);
  await expect(update({ id: 'a', state: { typing: true, note: 'x'.repeat(40) } })).rejects.toThrow(
    '"maxStateBytes" is 40',
  );
  await expect(update(idle(7))).rejects.toThrow('"id" must be a string');
  expect((await watch(client().join, { id: 'a', state: {} }).ended()).error.message).toMatch(/presence.*typing/);
  expect(await presence.list(pair, {})).toEqual([idle('a'), idle('b')]);
  expect(() => definePresence('a', state, { ttlMs: 5 })).toThrow('"ttlMs" of the presence "a"');
});

it('starts a subscription only once its member is stored, so that an update at once is kept', async () => {
  const [reading, mayReply] = [gate(), gate()];
  const connect = (app) => {
    const broker = memoryBroker().connect(app);
    const sync = broker.presence.sync.bind(broker.presence);
    broker.presence.sync = (...args) => sync(...args).finally(() => (reading.open(), mayReply.opened));
    return broker;
  };
  const { client, presence } = await start({ broker: { connect } });
  const { join, list } = client();
  const first = watch(join, { id: 'Ada Lovelace' });
  await reading.opened;
  // The second member joins during the first member's read.
  const second = watch(join, { id: 'Ada' });
  await until(() => presence.rooms.values().next().value.local.size === 2);
  mayReply.open();
  await until(() => second.started);
  const typing = { id: 'Ada', state: { typing: true } };
  await presence.update(viewers, { room: 'a' }, typing);
  expect(await list.query()).toEqual([typing, idle('Ada Lovelace')]);
  await shows(first, 'Ada,Ada Lovelace');
});

it('ends the members of the app itself at shutdown, and refuses later calls', async () => {
  const { app, presence } = await start();
  const [early, late] = ['a', 'b'].map((id) => presence.join(pair, {}, idle(id))[Symbol.asyncIterator]());
  await early.next();
  const next = early.next();
  await app.close();
  expect((await next).done).toBe(true);
  for (const call of [() => late.next(), () => presence.list(pair, {}), () => presence.update(pair, {}, idle('a'))]) {
    await expect(call()).rejects.toMatchObject({ code: 'SERVICE_UNAVAILABLE' });
  }
});

it('sends a few lists to each of 1,000 members who join at once', async () => {
  const { socket } = await start({ transformer: undefined });
  const raw = await socket();
  raw.send(Array.from({ length: 1000 }, (_, id) => request(id, 'subscription', 'size', `member ${id}`)));
  const counts = () => raw.messages.filter(({ result }) => result?.type === 'data');
  await until(() => counts().filter(({ result }) => result.data === 1000).length === 1000);
  expect(counts().length / 1000).toBeLessThan(20);
});
