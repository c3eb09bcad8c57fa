import { createTRPCClient, httpLink, retryLink } from '@trpc/client';
import { resumeLink, sharedSubscriptionLink, watchQuery } from 'nestjs-trpc-gateway/client';
import superjson from 'superjson';
import { afterTest, gate, until, watch } from '../support/app.js';
import { startBoard, titlesOf } from './board.js';
import { connect } from './support.js';

function record(procedure, options = {}) {
  const seen = { values: [], statuses: [], error: undefined };
  const { unsubscribe } = watchQuery(procedure, undefined, {
    onData: (value) => seen.values.push(value),
    onStatus: (status) => seen.statuses.push(status),
    onError: (error) => (seen.error = error),
    ...options,
  });
  afterTest(unsubscribe);
  return Object.assign(seen, { unsubscribe, shows: (titles) => until(() => titlesOf(seen.values.at(-1)) === titles) });
}

describe.each(['ws', 'sse'])('over %s', (transport) => {
  it('gets patches and hands over whole values, beside the other links and with superjson', async () => {
    const { server, state, rename, invalidate } = await startBoard({ options: { transformer: superjson } });
    const links = [sharedSubscriptionLink(), resumeLink({ retry: true }), retryLink({ retry: () => false })];
    const { client, messages } = await connect(server, transport, { links, transformer: superjson });
    const first = record(client.cards.list);
    await first.shows('a,b,c');
    state.cards = [state.cards[2], state.cards[0], state.cards[1]];
    await invalidate();
    await first.shows('c,a,b');
    expect(first.values[1][0]).toBe(first.values[0][2]);
    expect(messages[1]).not.toHaveProperty('value');

    // An app that sorts a value in place must not corrupt the next patch.
    first.values[1].reverse();
    const late = record(client.cards.list);
    await late.shows('c,a,b');
    await rename(2, 'C');
    await Promise.all([first.shows('C,a,b'), late.shows('C,a,b')]);
    expect(first.values.at(-1)).toEqual(state.cards);

    first.unsubscribe();
    late.unsubscribe();
    await until(() => server.stats.subscriptions === 0);
    expect(first.statuses).toEqual(['live']);
  });

  it('is behind after a lost connection or a 5xx, catches up, and ends at a 403', async () => {
    const { server, state, rename, invalidate, forbid } = await startBoard();
    const { client, proxy } = await connect(server, transport);
    const seen = record(client.cards.list);
    await seen.shows('a,b,c');

    proxy.cut();
    await until(() => seen.statuses.length === 2);
    await rename(0, 'A');
    await seen.shows('A,b,c');
    expect(seen.values[1][1]).toBe(seen.values[0][1]);

    state.failure = new Error('The database is away.');
    await invalidate();
    await until(() => seen.statuses.length === 4);
    state.failure = undefined;
    await until(() => seen.statuses.length === 5);
    expect(seen.values).toHaveLength(2);

    await forbid();
    expect((await until(() => seen.error)).data.code).toBe('FORBIDDEN');
    expect(seen.statuses).toEqual(['live', 'behind', 'live', 'behind', 'live', 'behind']);
  });

  it('fails with a clear error for a query that is not live', async () => {
    const { server } = await startBoard();
    const seen = record((await connect(server, transport)).client.cards.count);
    expect((await until(() => seen.error)).message).toContain('live: true');
  });

  it('gives a late listener of sharedSubscriptionLink the current value of a plain watch', async () => {
    const { server, rename } = await startBoard();
    const { client, calls } = await connect(server, transport, { links: [sharedSubscriptionLink()] });
    const first = watch(client.cards.list);
    await first.received(1);
    await rename(0, 'A');
    await first.received(2);
    const late = watch(client.cards.list);
    await rename(1, 'B');
    expect((await late.received(2)).map(titlesOf)).toEqual(['A,b,c', 'A,B,c']);
    expect(calls).toEqual(['subscription']);
  });
});

it('moves to another node when its node shuts down', async () => {
  const [old, next] = [await startBoard(), await startBoard({ cards: ['x'] })];
  let target = old;
  const pickPort = () => Number(new URL(target.server.origin).port);
  const seen = record((await connect(old.server, 'ws', { pickPort })).client.cards.list);
  await seen.shows('a,b,c');
  target = next;
  await old.server.close();
  await seen.shows('x');
  await next.rename(0, 'y');
  await seen.shows('y');
  expect(next.server.stats.subscriptions).toBe(1);
});

it('stops when its signal aborts, and stays closed with its WebSocket client', async () => {
  const { server, state } = await startBoard();
  const { client, socket } = await connect(server);
  const abort = new AbortController();
  const read = gate();
  state.afterRead = read.opened;
  const [aborted, closed] = [record(client.cards.list, { signal: abort.signal }), record(client.cards.list)];
  await until(() => state.reads === 2);
  abort.abort();
  read.open();
  await closed.shows('a,b,c');
  await until(() => server.stats.subscriptions === 1);
  await socket.close();
  expect([aborted.values, aborted.statuses, closed.statuses]).toEqual([[], [], ['live', 'behind']]);
});

it('reports a client that has no link for subscriptions', () => {
  const client = createTRPCClient({ links: [httpLink({ url: 'http://127.0.0.1/trpc' })] });
  expect(record(client.cards.list).error.message).toContain('Subscriptions are unsupported');
});
