import { AsyncLocalStorage } from 'node:async_hooks';
import { EventEmitter } from 'node:events';
import { UseInterceptors } from '@nestjs/common';
import {
  createEventSubscription,
  Ctx,
  defineTopic,
  Input,
  Router,
  Signal,
  Subscription,
  TRPCPubSub,
  UseMiddlewares,
} from 'nestjs-trpc-gateway';
import { from, map } from 'rxjs';
import superjson from 'superjson';
import { z } from 'zod';
import { TopicManager } from '../../lib/pubsub/delivery/topic-manager.js';
import { openSocket, request, startApp, until, watch } from '../support/app.js';
import { range } from './support.js';

const note = z.object({ n: z.number(), secret: z.string().optional(), at: z.date().optional() });
const notes = defineTopic('users/:user/notes', note, { history: { size: 50 } });
const all = { user: 'all' };
const emitter = new EventEmitter().setMaxListeners(0);
let validations = 0;
let serialisations = 0;

const counted = z.object({ n: z.number() }).refine(() => ++validations);
const transformer = {
  deserialize: superjson.deserialize,
  serialize(value) {
    if (value?.data?.n !== undefined) serialisations++;
    return superjson.serialize(value);
  },
};

const tenant = new AsyncLocalStorage();
const ticks = (signal) => createEventSubscription({ eventEmitter: emitter, eventName: 'tick', signal }).subscription;

async function* signEach(stream) {
  for await (const event of stream) {
    const [, data] = event;
    data.secret = 'signed';
    yield event;
  }
}

class UserContext {
  create = ({ req }) => ({ user: req.headers['x-user'] });
}

@Router('')
class NotesRouter {
  constructor(private readonly pubsub: TRPCPubSub) {}

  @Subscription()
  plain() {
    return this.pubsub.subscribe(notes, all);
  }

  @Subscription({ output: counted })
  stripped() {
    return this.pubsub.subscribe(notes, all);
  }

  @Subscription({ output: counted })
  async *relayed() {
    for await (const event of this.pubsub.subscribe(notes, all)) if (event.data.n >= 0) yield event;
  }

  @Subscription()
  async *personal(@Ctx('user') user) {
    for await (const event of this.pubsub.subscribe(notes, all)) {
      event.data.secret = user;
      yield event;
    }
  }

  @Subscription({ input: z.strictObject({ remainder: z.number() }) })
  filtered(@Input('remainder') remainder) {
    return this.pubsub.subscribe(notes, all, { filter: ({ n }) => n % 2 === remainder });
  }

  @Subscription()
  mine(@Ctx('user') user) {
    return this.pubsub.subscribe(notes, { user });
  }

  @Subscription()
  from(@Input() { position, inherit }) {
    return this.pubsub.subscribe(notes, all, { lastEventId: position, inherit });
  }

  @Subscription()
  async *recovering() {
    try {
      yield* this.pubsub.subscribe(notes, all);
    } catch {
      const fresh = this.pubsub.subscribe(notes, all);
      yield 'reset';
      yield* fresh;
    }
  }

  @Subscription()
  async *emitted() {
    yield* createEventSubscription({ eventEmitter: emitter, eventName: 'tick' }).subscription;
  }

  @Subscription()
  async *signalled(@Signal() signal) {
    yield* ticks(signal);
  }

  @Subscription()
  signalledDirectly(@Signal() signal) {
    return ticks(signal);
  }

  @Subscription()
  async *signalledTopic(@Signal() signal) {
    yield* this.pubsub.subscribe(notes, all, { signal });
  }

  @Subscription()
  observed() {
    return from(this.pubsub.subscribe(notes, all));
  }

  @Subscription()
  async *copied() {
    for await (const event of this.pubsub.subscribe(notes, all)) yield { ...event, data: { n: -event.data.n } };
  }

  @Subscription({ output: z.object({ n: z.number(), secret: z.string().optional() }) })
  @UseMiddlewares(async ({ next, ctx }) => {
    const result = await next();
    return ctx.user ? { ...result, data: signEach(result.data) } : result;
  })
  signedAfterOutput() {
    return this.pubsub.subscribe(notes, all);
  }

  @Subscription()
  async *cancelled() {
    yield* ticks(AbortSignal.abort());
  }

  @Subscription({ output: (data) => Object.assign(data, { secret: 'hidden' }) })
  overwritten() {
    return this.pubsub.subscribe(notes, all);
  }

  @Subscription()
  @UseInterceptors({ intercept: (_, next) => next.handle().pipe(map(signEach)) })
  signed() {
    return this.pubsub.subscribe(notes, all);
  }

  @Subscription({ output: ({ n }) => ({ n, tenant: tenant.getStore() ?? 'none' }) })
  withTenant() {
    return this.pubsub.subscribe(notes, all);
  }
}

async function start() {
  const failures = [];
  const server = await startApp({
    options: { context: UserContext, transformer, onError: ({ error }) => failures.push(error.message) },
    providers: [NotesRouter, UserContext],
  });
  const pubsub = server.app.get(TRPCPubSub);
  const { fanouts } = server.app.get(TopicManager);
  const readers = () => [...fanouts.values()].reduce((sum, fanout) => sum + fanout.readers.size, 0);
  return {
    ...server,
    pubsub,
    failures,
    publish: (...numbers) => Promise.all(numbers.map((n) => pubsub.publish(notes, all, { n }))),
    listening: (count) => until(() => readers() === count),
  };
}

const numbers = async (subscriber, count) => (await subscriber.received(count)).map(({ data }) => data.n);

describe.each(['ws', 'http'])('topics over %s', (transport) => {
  it('gives each subscriber its own result of one event', async () => {
    const { client, pubsub, listening } = await start();
    const [ann, bob] = ['ann', 'bob'].map((user) => client(transport, { headers: { 'x-user': user } }));
    const subscribers = [ann.personal, ann.stripped, bob.personal, bob.plain, bob.relayed].map((path) => watch(path));
    await listening(5);
    const data = { n: 1, secret: 's', at: new Date(7) };
    const id = await pubsub.publish(notes, all, data);
    expect(await Promise.all(subscribers.map(({ received }) => received(1)))).toEqual(
      [{ ...data, secret: 'ann' }, { n: 1 }, { ...data, secret: 'bob' }, data, { n: 1 }].map((data) => [{ id, data }]),
    );
  });

  it('keeps a change in place by an output parser or an interceptor from other subscribers', async () => {
    const { client, pubsub, listening } = await start();
    const subscribers = [];
    for (const path of ['overwritten', 'signed', 'plain']) {
      await listening(subscribers.push(watch(client(transport)[path])));
    }
    await pubsub.publish(notes, all, { n: 1, secret: 's' });
    const events = await Promise.all(subscribers.map(({ received }) => received(1)));
    expect(events.map(([{ data }]) => data.secret)).toEqual(['hidden', 'signed', 's']);
  });

  it("does not deliver in the publisher's async context", async () => {
    const { client, publish, listening } = await start();
    const subscriber = watch(client(transport).withTenant);
    await listening(1);
    await tenant.run('publisher', () => publish(1));
    expect(await subscriber.received(1)).toMatchObject([{ data: { tenant: 'none' } }]);
  });

  it("reports no failure when a client leaves a source that was given the call's signal", async () => {
    const { client, listening, errors, failures, close } = await start();
    const trpc = client(transport);
    const subscribers = [trpc.signalled, trpc.signalledDirectly, trpc.signalledTopic].map((path) => watch(path));
    await Promise.all([listening(1), until(() => emitter.listenerCount('tick') === 2)]);
    emitter.emit('tick', 1);
    await Promise.all(subscribers.slice(0, 2).map(({ received }) => received(1)));
    for (const { unsubscribe } of subscribers) unsubscribe();
    await Promise.all([listening(0), until(() => emitter.listenerCount('tick') === 0)]);
    await close();
    expect([errors, failures]).toEqual([[], []]);
  });

  it('tells a client that is still there that its subscription was cancelled', async () => {
    const { client } = await start();
    const { error } = await watch(client(transport).cancelled).ended();
    expect(error.message).toBe('Subscription cancelled');
  });

  it('delivers by a key from ctx, and by a filter', async () => {
    const { client, pubsub, publish, listening } = await start();
    const [ann, bob] = ['ann', 'ann/notes'].map((user) =>
      watch(client(transport, { headers: { 'x-user': user } }).mine),
    );
    const [even, odd] = [0, 1].map((remainder) => watch(client(transport).filtered, { remainder }));
    await listening(4);
    await pubsub.publish(notes, { user: 'ann' }, { n: 1 });
    await pubsub.publish(notes, { user: 'ann/notes' }, { n: 2 });
    await publish(3, 4, 5, 6);
    expect(await Promise.all([numbers(ann, 1), numbers(bob, 1), numbers(even, 2), numbers(odd, 2)])).toEqual([
      [1],
      [2],
      [4, 6],
      [3, 5],
    ]);
  });

  it("resumes from the call's id, past a strict input schema and over an explicit position, unless told not to", async () => {
    const { client, publish } = await start();
    const [position, lastEventId] = await publish(0, 1, 2, 3);
    const trpc = client(transport);
    expect(await numbers(watch(trpc.filtered, { remainder: 1, lastEventId }), 1)).toEqual([3]);
    expect(await numbers(watch(trpc.relayed, { lastEventId }), 2)).toEqual([2, 3]);
    expect(await numbers(watch(trpc.from, { position }), 3)).toEqual([1, 2, 3]);
    expect(await numbers(watch(trpc.from, { position, lastEventId }), 2)).toEqual([2, 3]);
    expect(await numbers(watch(trpc.from, { position, lastEventId, inherit: false }), 3)).toEqual([1, 2, 3]);
  });

  it('resumes and ends an Observable over a topic', async () => {
    const { client, publish, listening } = await start();
    const [lastEventId] = await publish(0, 1, 2);
    const subscriber = watch(client(transport).observed, { lastEventId });
    expect(await numbers(subscriber, 2)).toEqual([1, 2]);
    subscriber.unsubscribe();
    await listening(0);
  });

  it('resumes after a cut when a generator yields copies of the events', async () => {
    const { app, client, publish, listening } = await start();
    const connections = [];
    app.getHttpServer().on('connection', (connection) => connections.push(connection));
    const subscriber = watch(client(transport).copied);
    await listening(1);
    await publish(1);
    await subscriber.received(1);
    for (const connection of connections) connection.destroy();
    await publish(2);
    await subscriber.received(2);
    await publish(3);
    expect(await numbers(subscriber, 3)).toEqual([-1, -2, -3]);
  });

  it("keeps a middleware's change from others who share the result of an output schema", async () => {
    const { client, pubsub, listening } = await start();
    const subscribers = [];
    for (const headers of [{ 'x-user': 'ada' }, {}]) {
      await listening(subscribers.push(watch(client(transport, { headers }).signedAfterOutput)));
    }
    const id = await pubsub.publish(notes, all, { n: 1, secret: 's' });
    const events = await Promise.all(subscribers.map(({ received }) => received(1)));
    expect(events).toEqual(['signed', 's'].map((secret) => [{ id, data: { n: 1, secret } }]));
  });

  it('tells of a gap with PRECONDITION_FAILED, from which a generator can recover', async () => {
    const { client, publish, errors } = await start();
    const [trimmed] = await publish(...range(60));
    for (const lastEventId of [trimmed, 'forged']) {
      const { error } = await watch(client(transport).plain, { lastEventId }).ended();
      expect(error.data.code).toBe('PRECONDITION_FAILED');
    }
    const recovering = watch(client(transport).recovering, { lastEventId: trimmed });
    await recovering.received(1);
    const [id] = await publish(60);
    expect([await recovering.received(2), errors]).toEqual([['reset', { id, data: { n: 60 } }], []]);
  });

  it('lets go of a silent topic and a silent emitter when the client leaves, 20 times', async () => {
    const { client, listening, errors } = await start();
    const trpc = client(transport);
    for (let round = 0; round < 20; round++) {
      const subscribers = [trpc.plain, trpc.relayed, trpc.emitted].map((path) => watch(path));
      await Promise.all([listening(2), until(() => emitter.listenerCount('tick') === 1)]);
      for (const { unsubscribe } of subscribers) unsubscribe();
      await Promise.all([listening(0), until(() => emitter.listenerCount('tick') === 0)]);
    }
    expect([emitter.eventNames(), errors]).toEqual([[], []]);
  });
});

describe('topics over sockets', () => {
  it.each([
    ['plain', 0],
    ['stripped', 3],
    ['relayed', 3],
  ])('validates and serialises an event of "%s" once for 20 sockets', async (path, expectedValidations) => {
    const { client, publish, listening } = await start();
    const subscribers = range(20).map(() => watch(client()[path]));
    await listening(20);
    validations = serialisations = 0;
    await publish(1, 2, 3);
    for (const subscriber of subscribers) expect(await numbers(subscriber, 3)).toEqual([1, 2, 3]);
    expect({ validations, serialisations }).toEqual({ validations: expectedValidations, serialisations: 3 });
  });

  it('gives a socket that does not read an unbroken run and then the error, while others go on', async () => {
    const { client, pubsub, wsUrl, listening } = await start();
    const slow = await openSocket(wsUrl);
    slow.send(request(1, 'subscription', 'plain', superjson.serialize(undefined)));
    const fast = watch(client().stripped);
    await listening(2);
    slow.ws.pause();
    for (const n of range(400)) await pubsub.publish(notes, all, { n, secret: 'x'.repeat(100_000) });
    expect(await numbers(fast, 400)).toEqual(range(400));
    slow.ws.resume();
    const { error } = await until(() => slow.messages.find((message) => message.error));
    const received = slow.messages.flatMap(({ result }) => result?.data?.json.data.n ?? []);
    expect([error.json.data.code, received]).toEqual(['PRECONDITION_FAILED', range(received.length)]);
  });
});
