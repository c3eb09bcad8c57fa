import { ForbiddenException, UseGuards } from '@nestjs/common';
import { Throttle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { Input, Router, Subscription, TRPCPubSub, defineTopic } from 'nestjs-trpc-gateway';
import { resumeLink } from 'nestjs-trpc-gateway/client';
import { z } from 'zod';
import { startApp, until, watch } from '../support/app.js';
import { connect } from './support.js';

const numbers = defineTopic('numbers/:name', z.number());

async function start() {
  const state = { starts: [] as number[], failure: undefined as Error | undefined };

  @Router('feed')
  class FeedRouter {
    constructor(private readonly pubsub: TRPCPubSub) {}

    @UseGuards(ThrottlerGuard)
    @Throttle({ default: { limit: 1, ttl: 900 } })
    @Subscription({ input: z.string() })
    throttled(@Input() name: string) {
      return this.pubsub.subscribe(numbers, { name });
    }

    @Subscription({ input: z.string() })
    flaky(@Input() name: string) {
      state.starts.push(Date.now());
      if (state.failure) throw state.failure;
      return this.pubsub.subscribe(numbers, { name });
    }
  }

  const server = await startApp({
    imports: [ThrottlerModule.forRoot([{ limit: 100, ttl: 1000 }])],
    providers: [FeedRouter],
  });
  const publish = (value) => server.app.get(TRPCPubSub).publish(numbers, { name: 'a' }, value);
  return { server, state, publish };
}

describe.each(['ws', 'sse'])('resumeLink({ retry: true }) over %s', (transport) => {
  it("waits for a throttler's Retry-After after a reconnect, and misses nothing", async () => {
    const { server, publish } = await start();
    const { client, proxy } = await connect(server, transport, { links: [resumeLink({ retry: true })] });
    const [events, refusals] = [[], []];
    client.feed.throttled.subscribe('a', {
      onData: (event) => events.push({ value: event.data, at: Date.now() }),
      onError: (error) => events.push(error),
      onConnectionStateChange: ({ error }) => error?.data && refusals.push({ ...error.data, at: Date.now() }),
    });
    await until(() => server.stats.subscriptions === 1);
    await publish(1);
    await until(() => events.length === 1);

    proxy.cut();
    await publish(2);
    await until(() => events.length === 2);
    expect(events.map((event) => event.value)).toEqual([1, 2]);
    expect(refusals).toEqual([expect.objectContaining({ code: 'TOO_MANY_REQUESTS', retryAfterMs: 1000 })]);
    expect(events[1].at - refusals[0].at).toBeGreaterThanOrEqual(1000);
  });

  it('retries a 5xx from a position before the first event, and ends at any other error', async () => {
    const { server, state, publish } = await start();
    const { client, proxy } = await connect(server, transport, { links: [resumeLink({ retry: true })] });
    const feed = watch(client.feed.flaky, 'a');
    await until(() => feed.started);
    // The position follows `started` on the same connection, and so arrives before a later subscription starts.
    const other = watch(client.feed.flaky, 'b');
    await until(() => other.started);
    other.unsubscribe();

    state.failure = new Error('The database is away.');
    proxy.cut();
    await publish(1);
    await until(() => state.starts.length === 3);
    state.failure = undefined;
    expect((await feed.received(1))[0].data).toBe(1);

    state.failure = new ForbiddenException();
    proxy.cut();
    expect((await feed.ended()).error.data.code).toBe('FORBIDDEN');
  });
});

it('completes when its signal aborts between two attempts', async () => {
  const { server, state } = await start();
  const { client } = await connect(server, 'ws', { links: [resumeLink({ retry: true })] });
  const abort = new AbortController();
  state.failure = new Error('The database is away.');
  await new Promise((onComplete) => {
    const onConnectionStateChange = ({ error }) => error?.data && abort.abort();
    client.feed.flaky.subscribe('a', { signal: abort.signal, onConnectionStateChange, onComplete });
  });
  expect(state.starts).toHaveLength(1);
});
