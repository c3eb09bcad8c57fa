import { UseInterceptors } from '@nestjs/common';
import { retryLink } from '@trpc/client';
import { tracked, TRPCError } from '@trpc/server';
import { type } from 'arktype';
import { defineTopic, Input, LastEventId, Router, Signal, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { resumeLink } from 'nestjs-trpc-gateway/client';
import { from, map, merge, NEVER, of, startWith } from 'rxjs';
import superjson from 'superjson';
import * as superstruct from 'superstruct';
import * as v from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { TopicManager } from '../../lib/pubsub/delivery/topic-manager.js';
import { afterTest, gate, request, startApp, until, watch } from '../support/app.js';
import { flakyNetwork } from '../support/flaky-network.js';
import { range } from './support.js';

const numbers = defineTopic('numbers', z.number(), { history: { size: 8 } });
const brief = defineTopic('brief', z.number(), { history: { ttlMs: 200 } });
const typing = defineTopic('typing', z.string());
const room = z.object({ room: z.string().optional() });
const LOBBY = { room: 'lobby' };

/** Each is a schema, what the client sends, and what the method gets if that is not the same. */
const INPUTS = {
  byDefault: [room.default(LOBBY), undefined, LOBBY],
  zod3Default: [z3.object({ room: z3.string().optional() }).default(LOBBY), undefined, LOBBY],
  optional: [room.optional(), undefined],
  nullable: [room.nullable(), null],
  coerced: [z.coerce.string().default('lobby'), undefined, 'lobby'],
  date: [z.date(), new Date(0)],
  set: [z.set(z.number()), new Set([1])],
  list: [z.array(z.number()), [1]],
  record: [z.record(z.string(), z.string()), { a: 'b' }],
  loose: [z.object({}).passthrough(), { a: 'b' }],
  union: [z.union([z.string(), room]).default('lobby'), undefined, 'lobby'],
  valibot: [v.optional(v.object({ room: v.optional(v.string()) }), LOBBY), undefined, LOBBY],
  valibotRecord: [v.record(v.string(), v.string()), { a: 'b' }],
  yup: [yup.object({ room: yup.string() }).default(LOBBY), undefined, LOBBY],
  superstruct: [superstruct.type({}), { a: 'b' }],
  dateByFunction: [(input) => input, new Date(0)],
};
/** These have a place for the id. */
const TAKING_ID = {
  declared: [room.extend({ lastEventId: z.string().optional() }).default(LOBBY), { ...LOBBY, lastEventId: '1' }],
  valibotId: [v.optional(v.object({ lastEventId: v.string() })), { lastEventId: '1' }],
  yupId: [yup.object({ lastEventId: yup.string() }), { lastEventId: '1' }],
  arktypeId: [type({ 'lastEventId?': 'string' }).or('undefined'), { lastEventId: '1' }],
  superstructId: [
    superstruct.optional(superstruct.union([superstruct.object({ lastEventId: superstruct.string() })])),
    { lastEventId: '1' },
  ],
  byFunction: [(input) => input ?? LOBBY, { ...LOBBY, lastEventId: '1' }],
  renamed: [
    z
      .object({ lastEventId: z.string() })
      .optional()
      .transform((input) => ({ after: input?.lastEventId })),
    { after: '1' },
  ],
};

class Passing {
  intercept(_, next) {
    return next.handle();
  }
}

@Router('')
class R {
  hasFailed = false;
  constructor(private readonly pubsub: TRPCPubSub) {}

  @Subscription() returned() {
    return this.pubsub.subscribe(numbers, {});
  }
  @Subscription() async *yielded() {
    yield* this.pubsub.subscribe(numbers, {});
  }
  @Subscription() @UseInterceptors(Passing) intercepted() {
    return this.returned();
  }
  @Subscription() async *greeting(@LastEventId() id, @Input() input) {
    yield { id, input };
    yield* this.pubsub.subscribe(numbers, {});
  }
  @Subscription() async *untracked() {
    for await (const { data } of this.pubsub.subscribe(numbers, {})) yield data;
  }
  @Subscription() async *pairs() {
    let first;
    for await (const { id, data } of this.pubsub.subscribe(numbers, {}, { filter: (n) => n > 0 })) {
      if (first) yield tracked(id, [first, data]);
      first = first ? undefined : data;
    }
  }
  @Subscription() withTyping(@Signal() signal) {
    const others = from(this.pubsub.subscribe(typing, {}, { inherit: false, signal }));
    return merge(from(this.pubsub.subscribe(numbers, {})), others.pipe(map(({ data }) => data)));
  }
  @Subscription() ownIds(@LastEventId() id) {
    return merge(id ? of(`after ${id}`) : of(tracked('7', 'first'), 'untracked'), NEVER);
  }
  @Subscription() positive(@Input('isAsync') isAsync) {
    return this.pubsub.subscribe(numbers, {}, { filter: (n) => (isAsync ? Promise.resolve(n > 0) : n > 0) });
  }
  @Subscription() positiveBrief() {
    return this.pubsub.subscribe(brief, {}, { filter: (n) => n > 0 });
  }
  @Subscription({ input: z.union([z.string(), z.date(), z.array(z.number()), room]) }) async *failsOnce() {
    for await (const event of this.pubsub.subscribe(numbers, {})) {
      yield event;
      if (this.hasFailed) continue;
      this.hasFailed = true;
      await this.pubsub.publish(numbers, {}, 2);
      throw new TRPCError({ code: 'UNAUTHORIZED' });
    }
  }
}
for (const [name, [input]] of Object.entries({ ...INPUTS, ...TAKING_ID })) {
  R.prototype[name] = (value) => NEVER.pipe(startWith(tracked('1', value)));
  Input()(R.prototype, name, 0);
  Subscription({ input })(R.prototype, name, Object.getOwnPropertyDescriptor(R.prototype, name));
}

async function start(options = {}) {
  const server = await startApp({
    providers: [R],
    options: { transformer: superjson, eventInterceptors: [Passing], ...options },
  });
  const pubsub = server.app.get(TRPCPubSub);
  const { fanouts } = server.app.get(TopicManager);
  const publish = async (...values) => {
    for (const value of values) await pubsub.publish(numbers, {}, value);
  };
  const listening = (count = 1) => until(() => fanouts.size === count);
  return { ...server, net: await flakyNetwork(server, superjson), pubsub, publish, listening };
}

const dataOf = async (subscriber, count) => (await subscriber.received(count)).map((event) => event.data ?? event);

/** A client, and the ids that the server has told it, which no app gets to see. */
function spiedClient(net, transport, hasLink) {
  const ids = [];
  const note = (text) => ids.push(...[...String(text).matchAll(/1\.(\d+)\.\w{12}/g)].map(([, offset]) => +offset));
  const spy = () => new TransformStream({ transform: (bytes, out) => (out.enqueue(bytes), note(Buffer.from(bytes))) });
  const spying = async (...args) => {
    const response = await fetch(...args);
    return new Response(response.body.pipeThrough(spy()), response);
  };
  const options =
    transport === 'ws'
      ? { experimental_encoder: { encode: JSON.stringify, decode: (text) => (note(text), JSON.parse(text)) } }
      : { eventSourceOptions: { fetch: spying } };
  const client = net.client(transport, hasLink ? [resumeLink()] : [], options);
  return { client, told: (offset) => until(() => ids.includes(offset)) };
}

describe.each(['ws', 'sse'])("with tRPC's links alone, over %s", (transport) => {
  it("an untracked event leaves the last id in place, a topic's or the app's own", async () => {
    const { net, pubsub, publish, listening } = await start();
    const client = net.client(transport);
    const [subscriber, own] = [watch(client.withTyping), watch(client.ownIds)];
    await Promise.all([listening(2), own.received(2)]);
    await publish(1);
    await subscriber.received(1);
    await pubsub.publish(typing, {}, 'typing');
    expect((await subscriber.received(2))[1]).toBe('typing');
    await net.outage(() => publish(2, 3));
    expect(await dataOf(subscriber, 4)).toEqual([1, 'typing', 2, 3]);
    expect(await dataOf(own, 3)).toEqual(['first', 'untracked', 'after 7']);
  });

  it('an untracked event brings the start position along', async () => {
    const { net, pubsub, publish, listening } = await start();
    const subscriber = watch(net.client(transport).withTyping);
    await listening(2);
    await pubsub.publish(typing, {}, 'typing');
    await subscriber.received(1);
    await net.outage(() => publish(1));
    expect(await dataOf(subscriber, 2)).toEqual(['typing', 1]);
  });

  it.each([false, true])('a resume gives the method the input of the first time (resumeLink: %s)', async (hasLink) => {
    const { net } = await start();
    const client = net.client(transport, hasLink ? [resumeLink()] : []);
    const same = Object.entries(INPUTS).map(([name, [, sent]]) => watch(client[name], sent));
    const withId = Object.keys(TAKING_ID).map((name) => watch(client[name]));
    await Promise.all([...same, ...withId].map(({ received }) => received(1)));
    await net.outage();
    const inputsOf = (all) => Promise.all(all.map(async ({ received }) => (await received(2))[1].data));
    expect(await inputsOf(same)).toEqual(Object.values(INPUTS).map(([, sent, got = sent]) => got));
    expect(await inputsOf(withId)).toEqual(Object.values(TAKING_ID).map(([, got]) => got));
  });

  it('the server warns when retryLink could not carry the id', async () => {
    const { net, publish, listening, warnings } = await start();
    const subscriber = watch(net.client(transport).failsOnce, 'text');
    await listening();
    await publish(1);
    await subscriber.ended();
    expect(warnings).toEqual([expect.stringMatching(/failsOnce is no plain object.*resumeLink/)]);
  });

  it.each([
    ['text', 'a'],
    ['a Date', new Date(0)],
    ['a list', [1]],
  ])('resumeLink() lets retryLink resume with %s as the input', async (_, input) => {
    const { net, publish, listening, warnings } = await start();
    const links = [resumeLink(), retryLink({ retry: ({ attempts }) => attempts < 2 })];
    const subscriber = watch(net.client(transport, links).failsOnce, input);
    await listening();
    await publish(1);
    expect([await dataOf(subscriber, 2), warnings]).toEqual([[1, 2], []]);
  });
});

describe.each([
  ['sse', false],
  ['sse', true],
  ['ws', true],
])('a position without an event, over %s (resumeLink: %s)', (transport, hasLink) => {
  it.each(['returned', 'yielded', 'intercepted'])('is held from the start by a topic that is %s', async (path) => {
    const { net, publish, warnings } = await start();
    const { client, told } = spiedClient(net, transport, hasLink);
    const subscriber = watch(client[path]);
    await told(0);
    await net.outage(() => publish(1, 2));
    await subscriber.received(2);
    await publish(3);
    expect([await dataOf(subscriber, 3), warnings]).toEqual([[1, 2, 3], []]);
  });

  it('is not shown to a generator, which has sent no tracked event yet', async () => {
    const { net, publish } = await start();
    const { client, told } = spiedClient(net, transport, hasLink);
    const subscriber = watch(client.greeting);
    await told(0);
    await net.outage(() => publish(1));
    const hello = { id: undefined, input: undefined };
    expect(await dataOf(subscriber, 3)).toEqual([hello, hello, 1]);
  });

  it('does not repeat events for a generator that tracks none', async () => {
    const { net, publish, listening } = await start();
    const { client, told } = spiedClient(net, transport, hasLink);
    const subscriber = watch(client.untracked);
    await told(0);
    await publish(1);
    await subscriber.received(1);
    await net.outage();
    await listening();
    await publish(2);
    expect(await subscriber.received(2)).toEqual([1, 2]);
  });

  it.each([false, true])('moves past more hidden events than the history holds (async filter: %s)', async (isAsync) => {
    const { net, publish } = await start();
    const { client, told } = spiedClient(net, transport, hasLink);
    const subscriber = watch(client.positive, { isAsync });
    await told(0);
    await publish(1, ...range(20, -20));
    await told(21);
    await net.outage(() => publish(2));
    expect(await dataOf(subscriber, 2)).toEqual([1, 2]);
  });

  it('moves past a single hidden event before that expires', async () => {
    const { net, pubsub } = await start();
    const { client, told } = spiedClient(net, transport, hasLink);
    const subscriber = watch(client.positiveBrief);
    await told(0);
    await pubsub.publish(brief, {}, -1);
    await told(1);
    expect(subscriber.events).toEqual([]);
  });

  it('does not move past an event that a generator is holding back', async () => {
    const { net, publish } = await start();
    const { client, told } = spiedClient(net, transport, hasLink);
    const [subscriber, witness] = [watch(client.pairs), watch(client.positive, {})];
    await Promise.all([told(0), until(() => subscriber.started && witness.started)]);
    await publish(1, -1, -1, -1, -1);
    await told(5);
    await net.outage(() => publish(2));
    expect(await dataOf(subscriber, 1)).toEqual([[1, 2]]);
  });
});

it('resumeLink() keeps the position through reconnectAfterInactivityMs', async () => {
  const { net, publish, warnings } = await start({
    sse: { ping: { enabled: false }, client: { reconnectAfterInactivityMs: 200 } },
  });
  const events = [];
  const timedOut = gate();
  const published = timedOut.opened.then(() => publish(1));
  // The stream that follows the timeout opens only after the event.
  const eventSourceOptions = async () => void (opens++ > 0 && (timedOut.open(), await published));
  let opens = 0;
  const client = net.client('sse', [resumeLink()], { eventSourceOptions });
  const subscription = client.returned.subscribe('text', { onData: ({ data }) => events.push(data) });
  afterTest(() => subscription.unsubscribe());
  await until(() => events.length > 0);
  expect([events, warnings]).toEqual([[1], []]);
});

describe('the server warns, once, of a client that could hold no position', () => {
  it('when its socket is cut before the first event and one follows, and not when it unsubscribes', async () => {
    const { net, publish, listening, warnings } = await start();
    const client = net.client('ws');
    const leaving = watch(client.returned);
    await listening();
    leaving.unsubscribe();
    await listening(0);
    expect(warnings).toEqual([]);
    watch(client.returned);
    for (const _ of range(2)) await listening().then(() => net.outage(() => publish(1)));
    await until(() => warnings.length > 0);
    expect(warnings).toEqual([expect.stringMatching(/returned lost its socket before its first event.*resumeLink/)]);
  });

  it('when reconnectAfterInactivityMs would make it forget', async () => {
    const { net, warnings } = await start({ sse: { client: { reconnectAfterInactivityMs: 60_000 } } });
    watch(net.client('sse').returned);
    expect(await until(() => warnings[0])).toMatch(/reconnectAfterInactivityMs.*resumeLink/);
  });
});

it('an untracked event of a draining socket has an id that the next socket resumes from, and does not repeat', async () => {
  const [old, next] = [await start(), await start()];
  const subscribe = (lastEventId) => request(1, 'subscription', 'ownIds', { json: null }, { lastEventId });
  const socket = await old.socket();
  const closing = old.close();
  await socket.received(1);
  socket.send(subscribe());
  const { id } = (await socket.received(4))[3].result;
  socket.ws.close();
  await closing;
  const successor = await next.socket();
  successor.send(subscribe(id));
  const { result } = (await successor.received(2))[1];
  expect(result.data.json).toBe('after 7');
  expect(result.id).not.toBe(id);
});
