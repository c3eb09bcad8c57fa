import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { defineTopic, Input, memoryBroker, Mutation, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { afterTest, gate, startApp, until, watch } from '../support/app.js';
import { flakyNetwork } from '../support/flaky-network.js';
import { collect, expectStreamsRefused, range, scriptedSource, startNode } from './support.js';

const answer = defineTopic('runs/:id', z.number(), { history: { size: 50_000 } });
const run = z.object({ id: z.string() });
const dataOf = ({ events }) => events.map(({ data }) => data);

async function start(source, options = {}) {
  @Router('')
  class Runs {
    @Mutation({ input: run })
    ask(@Input() params) {
      return pubsub.publishStream(answer, params, source);
    }

    @Subscription({ input: run })
    tokens(@Input() params) {
      return pubsub.subscribe(answer, params, { from: 'start' });
    }

    @Subscription({ input: run })
    state(@Input() params) {
      return pubsub.follow(answer, params, () => 'state');
    }
  }
  const server = await startApp({ providers: [Runs], options });
  const pubsub = server.app.get(TRPCPubSub);
  return { ...server, pubsub };
}

describe.each(['ws', 'http'])('a stream over %s', (transport) => {
  it('arrives whole and completes through a drop, a reload and a visit after the end', async () => {
    const source = scriptedSource();
    const server = await start(source.open);
    const net = await flakyNetwork(server);
    const first = watch(net.client(transport).tokens, { id: 'a' });
    await until(() => first.started);
    await net.outage(async () => {
      expect(await server.client('http').ask.mutate({ id: 'a' })).toEqual({ started: true });
      source.push(...range(600));
    });
    await first.received(600);
    await net.outage(() => source.push(...range(600, 600)));
    const trpc = server.client(transport);
    const reloaded = watch(trpc.tokens, { id: 'a' });
    await reloaded.received(1200);
    const following = watch(trpc.state, { id: 'a' });
    await following.received(1);
    source.push(1200);
    source.finish();
    expect(await following.ended()).toMatchObject({ completed: true, events: [{}, { data: { value: 1200 } }] });
    for (const watched of [first, reloaded, watch(trpc.tokens, { id: 'a' })]) {
      expect([(await watched.ended()).error, dataOf(watched)]).toEqual([undefined, range(1201)]);
    }
    expect([server.errors, server.warnings]).toEqual([[], []]);
  });

  it("hides a source's error from clients, and gives it to the log and onError", async () => {
    const reported = [];
    const failing = async function* () {
      yield 0;
      throw new Error('key sk-secret was refused');
    };
    const server = await start(failing, { isDev: false, onError: ({ error }) => reported.push(error.message) });
    const trpc = server.client(transport);
    await trpc.ask.mutate({ id: 'a' });
    const watched = await watch(trpc.tokens, { id: 'a' }).ended();
    expect(dataOf(watched)).toEqual([0]);
    expect(watched.error).toMatchObject({ message: 'Internal server error', data: { code: 'UNPROCESSABLE_CONTENT' } });
    expect(JSON.stringify(watched.error.shape)).not.toContain('secret');
    expect(server.errors).toEqual([expect.stringContaining('The stream "runs/id=a" failed: Error: key sk-secret')]);
    expect(reported).toEqual(['key sk-secret was refused', 'Internal server error']);
  });
});

it('after end(), the abort of a source is not logged, and a failure of its cleanup is', async () => {
  const { pubsub, errors, close } = await start(undefined);
  class APIUserAbortError extends Error {}
  for (const [id, error] of [new APIUserAbortError(), new Error('could not save')].entries()) {
    await pubsub.publishStream(answer, { id }, (signal) => once(signal, 'abort').then(() => Promise.reject(error)));
    await pubsub.end(answer, { id });
    expect(await collect(pubsub.subscribe(answer, { id }, { from: 'start' }))).toEqual({ data: [] });
  }
  await close();
  expect(errors).toEqual([expect.stringContaining('could not save')]);
});

describe('shutdown', () => {
  it('waits for a stream', async () => {
    const source = scriptedSource();
    const { pubsub, close, warnings, client } = await start(source.open);
    await pubsub.publishStream(answer, { id: 'a' }, source.open);
    const read = collect(pubsub.subscribe(answer, { id: 'a' }, { from: 'start' }));
    const probe = client('http');
    const closed = close();
    await until(() => probe.ask.mutate({ id: 'a' }).then(() => false, Boolean));
    source.push(0);
    source.finish();
    await closed;
    expect([await read, source.signal.aborted, warnings]).toEqual([{ data: [0] }, false, []]);
  });

  it('aborts a stream that outlasts drainTimeoutMs, and fails its subscribers', async () => {
    const source = scriptedSource();
    const { pubsub, close } = await start(source.open, { drainTimeoutMs: 10 });
    await pubsub.publishStream(answer, { id: 'a' }, source.open);
    source.push(0);
    const read = collect(pubsub.subscribe(answer, { id: 'a' }, { from: 'start' }));
    await close();
    expect(await read).toMatchObject({ data: [0], error: { code: 'UNPROCESSABLE_CONTENT' } });
    expect(source.signal.aborted).toBe(true);
  });
});

describe('in code', () => {
  async function node(broker = undefined) {
    const { app, pubsub } = await startNode(broker);
    afterTest(() => app.close());
    return pubsub;
  }

  it("a source runs in its caller's async context, and an endless source leaves room for end()", async () => {
    const [pubsub, tenant, cleanedUp] = [await node(), new AsyncLocalStorage(), gate()];
    const endless = function* () {
      try {
        for (;;) yield 0;
      } finally {
        cleanedUp.open(tenant.getStore());
      }
    };
    await tenant.run('acme', () => pubsub.publishStream(answer, { id: 'a' }, endless));
    await new Promise(setImmediate);
    await pubsub.end(answer, { id: 'a' });
    expect(await cleanedUp.opened).toBe('acme');
  });

  it('bad arguments are named', async () => {
    const [pubsub, key] = [await node(), { id: 'a' }];
    await expect(pubsub.publishStream(answer, key, [1])).rejects.toThrow('needs a function that returns the events');
    await expect(pubsub.publish(answer, key, 1, { idempotencyKey: 7 })).rejects.toThrow('"idempotencyKey" must be');
    expect(() => pubsub.subscribe(answer, key, { from: 'first' })).toThrow(`must be 'start' or 'now'`);
    expect(() => pubsub.subscribe(answer, key, { startTimeoutMs: 0 })).toThrow('"startTimeoutMs"');
    expect(() => pubsub.follow(answer, key, () => 1, { from: 'start' })).toThrow('Use subscribe()');
  });

  it('a broker without streams refuses each feature by name', async () => {
    const connect = (app) => Object.assign(memoryBroker().connect(app), { streams: undefined });
    await expectStreamsRefused(await node({ connect }));
  });
});
