import { once } from 'node:events';
import { ForbiddenException, ServiceUnavailableException } from '@nestjs/common';
import { defineTopic } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { collect, eventually, iterate, MISSED, range, scriptedSource, startNode, takeData } from './support.js';

const answer = defineTopic('answer/:id', z.number(), { history: { size: 5000 } });
const short = defineTopic('short-answer/:id', z.number(), { history: { size: 5 } });
const brief = defineTopic('brief-answer/:id', z.number(), { history: { ttlMs: 200 } });

let keys = 0;

/** What a broker with streams and idempotency keys must do. With `isShared`, subscribers are on a second node. */
export function describeStreamContract(makeBroker, isShared = false) {
  let nodes, producer, other, key;
  const fromStart = (topic = answer, options = {}) => other.subscribe(topic, key, { from: 'start', ...options });

  beforeAll(async () => {
    nodes = await Promise.all(range(isShared ? 2 : 1).map(() => startNode(makeBroker())));
    [producer, other] = [nodes[0].pubsub, nodes.at(-1).pubsub];
  });
  beforeEach(() => void (key = { id: keys++ }));
  afterAll(() => Promise.all(nodes.map(({ app }) => app.close())));

  it('gives the whole stream once to a subscriber from before, from the middle and from after the end', async () => {
    const source = scriptedSource();
    const early = collect(fromStart());
    expect(await producer.publishStream(answer, key, source.open)).toEqual({ started: true });
    source.push(...range(1200));
    await takeData(iterate(fromStart()), 1200);
    const middle = collect(fromStart());
    source.push(...range(100, 1200));
    source.finish();
    for (const read of [() => early, () => middle, () => collect(fromStart())]) {
      expect(await read()).toEqual({ data: range(1300) });
    }
    expect(source.signal.aborted).toBe(false);
  });

  it('completes subscribers that start now, resume or follow, after the last event', async () => {
    const following = iterate(other.follow(answer, key, () => 'state'));
    await following.next();
    const running = collect(other.subscribe(answer, key, { lastEventId: await other.position(answer, key) }));
    const ids = [0, 1].map((value) => producer.publish(answer, key, value));
    await producer.end(answer, key);
    await producer.end(answer, key);

    expect(await running).toEqual({ data: [0, 1] });
    expect((await collect(following)).data.map(({ value }) => value)).toEqual([0, 1]);
    expect(await collect(other.subscribe(answer, key))).toEqual({ data: [] });
    expect(await collect(fromStart(answer, { lastEventId: await ids[0] }))).toEqual({ data: [1] });
    expect(await collect(fromStart(answer, { lastEventId: await ids[1] }))).toEqual({ data: [] });
    expect(await collect(fromStart(answer, { filter: async () => true }))).toEqual({ data: [0, 1] });
    expect(await collect(other.follow(answer, key, () => 2))).toEqual({ data: [{ type: 'snapshot', value: 2 }] });
    const [refused, position] = await Promise.allSettled([other.publish(answer, key, 2), other.position(answer, key)]);
    expect(refused.reason).toMatchObject({ code: 'CONFLICT', message: expect.stringContaining('has ended') });
    expect(position.value).toBe(await ids[1]);
  });

  it('gives a source the id of the last event that it has yielded, for a checkpoint', async () => {
    const checkpoints = [];
    await producer.publishStream(answer, key, async function* () {
      for (const tokens of [range(20), range(20, 20)]) {
        yield* tokens;
        checkpoints.push(await producer.position(answer, key));
      }
    });
    await collect(fromStart());
    const rests = await Promise.all(checkpoints.map((lastEventId) => collect(fromStart(answer, { lastEventId }))));
    expect(rests).toEqual([{ data: range(20, 20) }, { data: [] }]);
  });

  it('starts one of two streams for a key, and none after the end', async () => {
    let calls = 0;
    const start = (pubsub) => pubsub.publishStream(answer, key, () => [calls++]);
    const results = await Promise.all([start(producer), start(other)]);
    expect(results.map(({ started }) => started).sort()).toEqual([false, true]);
    expect(await collect(fromStart())).toEqual({ data: [0] });
    expect([await start(other), calls]).toEqual([{ started: false }, 1]);
  });

  it('aborts an idle source when another node ends the key', async () => {
    const source = scriptedSource();
    await producer.publishStream(answer, key, source.open);
    source.push(0);
    const events = iterate(fromStart());
    await takeData(events, 1);
    await Promise.all([once(source.signal, 'abort'), other.end(answer, key)]);
    source.push(1);
    expect(await collect(events)).toEqual({ data: [] });
    expect(await collect(fromStart())).toEqual({ data: [0] });
  });

  it.each([
    [new Error('boom'), 'UNPROCESSABLE_CONTENT'],
    [new ServiceUnavailableException('boom'), 'UNPROCESSABLE_CONTENT'],
    [new ForbiddenException('boom'), 'FORBIDDEN'],
  ])('gives the error of a source after its last event, with a code that no link retries: %s', async (error, code) => {
    await producer.publishStream(answer, key, async function* () {
      yield* range(300);
      throw error;
    });
    for (const _ of range(2)) {
      expect(await collect(fromStart())).toMatchObject({ data: range(300), error: { code, message: 'boom' } });
    }
  });

  it('fails the stream at a payload that the schema refuses', async () => {
    await producer.publishStream(answer, key, () => [0, 'one', 2]);
    const error = { message: expect.stringContaining('expected number') };
    expect(await collect(fromStart())).toMatchObject({ data: [0], error });
  });

  it('never gives part of a stream that outgrew its history to a late subscriber', async () => {
    const source = scriptedSource();
    await producer.publishStream(short, key, source.open);
    const live = iterate(producer.subscribe(short, key, { from: 'start' }));
    source.push(0);
    await takeData(live, 1);
    source.push(...range(50, 1));
    source.finish();
    expect(await collect(live)).toEqual({ data: range(50, 1) });
    expect(await collect(fromStart(short))).toMatchObject({ data: [], error: MISSED });
  });

  it('fails with NOT_FOUND for a key that does not begin, and waits for a slow first event', async () => {
    const source = scriptedSource();
    await producer.publishStream(answer, key, source.open);
    const waiting = collect(fromStart(answer, { startTimeoutMs: 1 }));
    const unknown = other.subscribe(answer, { id: 'unknown' }, { from: 'start', startTimeoutMs: 30 });
    expect(await collect(unknown)).toMatchObject({ error: { code: 'NOT_FOUND' } });
    source.push(0);
    source.finish();
    expect(await waiting).toEqual({ data: [0] });
  });

  it('keeps old events while the stream runs, and makes the key new ttlMs after its end', async () => {
    const source = scriptedSource();
    await producer.publishStream(brief, key, source.open);
    source.push(0);
    // This reader stalls, and so keeps the key in use throughout.
    const stalled = iterate(fromStart(brief));
    await takeData(stalled, 1);
    // An ordinary key of the same topic shows when ttlMs has passed.
    const clock = { id: `clock-${key.id}` };
    const publishOnce = () => producer.publish(brief, clock, 0, { idempotencyKey: 'k' });
    const first = await publishOnce();
    await eventually(async () => expect(await publishOnce()).not.toBe(first));
    expect(await takeData(iterate(fromStart(brief)), 1)).toEqual([0]);

    await other.end(brief, key);
    await eventually(async () => expect(await other.publishStream(brief, key, () => [7])).toEqual({ started: true }));
    expect(await collect(fromStart(brief))).toEqual({ data: [7] });
    await stalled.return();
  });

  it('stores a repeated idempotencyKey once for each key, also past the history and the end', async () => {
    const publish = (pubsub, value, idempotencyKey) => pubsub.publish(short, key, value, { idempotencyKey });
    const [first, twin] = await Promise.all([publish(producer, 0, '{a}'), publish(other, 0, '{a}')]);
    const ids = await Promise.all(
      range(8, 1).map((value) => publish(producer, value, value % 2 ? `${value}` : undefined)),
    );
    expect(ids.map((id) => id.split('.')[1])).toEqual(range(8, 2).map(String));
    await producer.end(short, key);
    expect([twin, await publish(other, 9, '{a}'), await other.position(short, key)]).toEqual([first, first, ids[7]]);
    await expect(publish(other, 9, 'new')).rejects.toMatchObject({ code: 'CONFLICT' });
    expect(await other.publish(answer, key, 0, { idempotencyKey: '{a}' })).not.toBe(first);
  });
}
