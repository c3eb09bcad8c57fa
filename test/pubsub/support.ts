import { addAbortSignal, Readable } from 'node:stream';
import { Test } from '@nestjs/testing';
import { defineTopic, TRPCModule, TRPCPubSub } from 'nestjs-trpc-gateway';

/** An app with no HTTP server. */
export async function startNode(broker?, providers = []) {
  const app = await Test.createTestingModule({ imports: [TRPCModule.forRoot({ broker })], providers }).compile();
  app.useLogger(false);
  await app.init();
  return { app, pubsub: app.get(TRPCPubSub) };
}

export const iterate = (iterable) => iterable[Symbol.asyncIterator]();

/** The next `count` events of an iterator, which stays open. */
export async function take(iterator, count) {
  const events = [];
  while (events.length < count) {
    const { done, value } = await iterator.next();
    if (done) throw new Error(`The subscription ended after ${events.length} of ${count} events.`);
    events.push(value);
  }
  return events;
}

export const takeData = async (iterator, count) => (await take(iterator, count)).map((event) => event.data);

export const range = (length, from = 0) => Array.from({ length }, (_, index) => from + index);

export const MISSED = { code: 'PRECONDITION_FAILED', message: expect.stringContaining('Events were missed') };

/** For a state that no event announces, such as the expiry of a key. */
export async function eventually(check) {
  const deadline = Date.now() + 30_000;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }
}

/** Reads to the end: the data of all events, and the error if there was one. */
export async function collect(events) {
  const data = [];
  try {
    for await (const event of events) data.push(event.data);
    return { data };
  } catch (error) {
    return { data, error };
  }
}

/** A source for `publishStream()` that the test feeds. Pass `open` as the source. */
export function scriptedSource() {
  const values = new Readable({ objectMode: true, read() {} });
  const source = {
    signal: undefined,
    open: (signal) =>
      addAbortSignal(
        (source.signal = signal),
        values.on('error', () => {}),
      ),
    push: (...items) => items.forEach((item) => values.push(item)),
    finish: () => values.push(null),
  };
  return source;
}

/** For a broker that has neither streams nor idempotency keys. */
export async function expectStreamsRefused(pubsub) {
  const topic = defineTopic('refused', (value) => value);
  const before = await pubsub.position(topic, {});
  const features = {
    'publishStream()': () => pubsub.publishStream(topic, {}, () => [1]),
    'end()': () => pubsub.end(topic, {}),
    "from: 'start'": async () => pubsub.subscribe(topic, {}, { from: 'start' }),
    '"idempotencyKey"': () => pubsub.publish(topic, {}, 1, { idempotencyKey: 'k' }),
  };
  for (const [name, use] of Object.entries(features)) {
    await expect(use()).rejects.toMatchObject({ code: 'NOT_IMPLEMENTED', message: expect.stringContaining(name) });
  }
  expect(await pubsub.position(topic, {})).toBe(before);
}
