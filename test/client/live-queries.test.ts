import { render } from '../support/react.js';
import {
  HydrationBoundary,
  MutationObserver,
  QueryCache,
  QueryClient,
  QueryClientProvider,
  QueryObserver,
  dehydrate,
  keepPreviousData,
  skipToken,
  useMutation,
  useQuery,
  useSuspenseQuery,
} from '@tanstack/react-query';
import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';
import { liveQueries } from 'nestjs-trpc-gateway/client';
import { StrictMode, Suspense, createElement as h, memo } from 'react';
import { renderToString } from 'react-dom/server';
import { afterTest, gate, until } from '../support/app.js';
import { startBoard, titlesOf } from './board.js';
import { connect } from './support.js';

async function openTab(server, queries = {}) {
  const connection = await connect(server);
  const cacheErrors = [];
  const queryClient = new QueryClient({
    queryCache: new QueryCache({ onError: (error) => cacheErrors.push(error) }),
    defaultOptions: { queries: { gcTime: Infinity, ...queries }, mutations: { gcTime: Infinity } },
  });
  afterTest(() => queryClient.clear());
  const trpc = createTRPCOptionsProxy({ client: connection.client, queryClient });
  const live = liveQueries(connection.client);
  const list = (input?, options?) => live(trpc.cards.list.queryOptions(input, options));

  /** An observer without React, as every framework's adapter makes. `shown` has each different text. */
  const observe = (options = list()) => {
    const observer = new QueryObserver(queryClient, options);
    const shown = [];
    const leave = observer.subscribe(
      ({ data }) => data && titlesOf(data) !== shown.at(-1) && shown.push(titlesOf(data)),
    );
    afterTest(leave);
    const result = () => observer.getCurrentResult();
    return { observer, shown, leave, result, shows: (titles) => until(() => titlesOf(result().data) === titles) };
  };
  const inApp = (...children) => h(StrictMode, null, h(QueryClientProvider, { client: queryClient }, ...children));
  return { ...connection, queryClient, cacheErrors, trpc, live, list, observe, inApp };
}

async function start(queries?) {
  const board = await startBoard();
  return { ...board, ...(await openTab(board.server, queries)) };
}

describe('in React', () => {
  it('shares one watch between components, renders only changed rows, and closes after the last one', async () => {
    const { server, state, list, inApp, calls, rename, invalidate } = await start();
    const rendered = new Set();
    const Row = memo(({ card }) => (rendered.add(card), card.title));
    const Board = () => useQuery(list()).data?.map((card) => h(Row, { key: card.id, card }));
    const Count = () => `/${useQuery(list(undefined, { select: (cards) => cards.length })).data}`;
    const page = await render(inApp(h(Board)));
    await until(() => page.text() === 'abc');
    page.root.render(inApp(h(Board), h(Count)));
    await until(() => page.text() === 'abc/3');

    state.cards = [state.cards[2], state.cards[0]];
    await invalidate();
    await until(() => page.text() === 'ca/2');
    await rename(0, 'A');
    await until(() => page.text() === 'cA/2');
    expect(titlesOf([...rendered])).toBe('a,b,c,A');
    expect(calls).toEqual(['subscription']);

    page.root.render(inApp());
    await until(() => server.stats.subscriptions === 0);
  });

  it('keeps useSuspenseQuery live, also after a change to a key with fresh data', async () => {
    const { list, inApp, rename, queryClient } = await start({ staleTime: 60_000 });
    const Board = ({ limit }) => titlesOf(useSuspenseQuery(list({ limit })).data);
    const app = (limit) => inApp(h(Suspense, { fallback: 'loading' }, h(Board, { limit })));
    const page = await render(app(1));
    await until(() => page.text() === 'a');
    await rename(0, 'A');
    await until(() => page.text() === 'A');

    await queryClient.prefetchQuery(list({ limit: 2 }));
    page.root.render(app(2));
    await until(() => page.text() === 'A,b');
    await rename(1, 'B');
    await until(() => page.text() === 'A,B');
  });

  it('opens no watch in a prefetch or a server render, and opens one after hydration', async () => {
    const { server, rename, ...onServer } = await start({ staleTime: 60_000 });
    const Board = ({ list }) => titlesOf(useQuery(list()).data);
    await onServer.queryClient.prefetchQuery(onServer.list());
    await onServer.queryClient.prefetchQuery(onServer.list());
    const state = JSON.parse(JSON.stringify(dehydrate(onServer.queryClient)));
    const app = ({ inApp, list }) => inApp(h(HydrationBoundary, { state }, h(Board, { list })));
    const html = renderToString(app(onServer));
    expect(html).toBe('a,b,c');

    await rename(0, 'A');
    const browser = await openTab(server, { staleTime: 60_000 });
    const page = await render(app(browser), html);
    await until(() => page.text() === 'A,b,c');
    expect([onServer.calls, browser.calls, page.errors]).toEqual([['query'], ['subscription'], []]);
  });

  it('keeps a growing list on the screen and live, with one watch in the end', async () => {
    const { server, list, inApp, rename } = await start();
    const shown = new Set();
    const Board = ({ limit }) => {
      const titles = titlesOf(useQuery(list({ limit }, { placeholderData: keepPreviousData })).data);
      if (titles || shown.size > 0) shown.add(titles);
      return titles;
    };
    const page = await render(inApp(h(Board, { limit: 1 })));
    await until(() => page.text() === 'a');
    page.root.render(inApp(h(Board, { limit: 2 })));
    await until(() => page.text() === 'a,b');
    await rename(0, 'A');
    await until(() => page.text() === 'A,b' && server.stats.subscriptions === 1);
    expect([...shown]).toEqual(['a', 'a,b', 'A,b']);
  });

  it("shows a mutation's variables until the list has the write, with no gap", async () => {
    const { list, inApp, trpc, queryClient } = await start();
    const shown = new Set();
    let mutation;
    const Board = () => {
      const { data } = useQuery(list());
      const onSettled = () => queryClient.invalidateQueries(trpc.cards.list.queryFilter());
      mutation = useMutation(trpc.cards.rename.mutationOptions({ onSettled }));
      const title = mutation.isPending ? mutation.variables.title : data?.[0].title;
      if (!mutation.isIdle) shown.add(title);
      return title;
    };
    const page = await render(inApp(h(Board)));
    await until(() => page.text() === 'a');
    mutation.mutate({ id: 0, title: 'A' });
    await until(() => mutation.isSuccess);
    expect([...shown]).toEqual(['A']);
  });
});

describe('with an observer', () => {
  it('runs a watch only while the query is enabled', async () => {
    const { server, list, observe, calls, rename } = await start({ staleTime: Infinity });
    observe(list(skipToken));
    const { observer, shows } = observe(list({ limit: 1 }, { enabled: false }));
    await observer.refetch();
    expect(calls).toEqual(['query']);
    observer.setOptions(list({ limit: 1 }));
    await rename(0, 'A');
    await shows('A');
    observer.setOptions(list({ limit: 1 }, { enabled: false }));
    await until(() => server.stats.subscriptions === 0);
  });

  it('resolves a refetch with the state of that moment, also during the first load', async () => {
    const { server, state, observe, queryClient } = await start();
    const read = gate();
    state.afterRead = read.opened;
    const { observer, result } = observe();
    await until(() => state.reads === 1);
    // Nobody announces these writes, so only a new read can show them.
    state.cards = state.cards.slice(1);
    const invalidated = queryClient.invalidateQueries();
    await until(() => state.reads === 2);
    read.open();
    await invalidated;
    expect(titlesOf(result().data)).toBe('b,c');

    state.cards = state.cards.slice(1);
    expect(titlesOf((await observer.refetch()).data)).toBe('c');
    await until(() => server.stats.subscriptions === 1);
  });

  it('stays live when a refetch is cancelled', async () => {
    const { observe, queryClient, rename } = await start();
    const { observer, shows } = observe();
    await shows('a,b,c');
    void observer.refetch();
    await queryClient.cancelQueries();
    await rename(0, 'A');
    await shows('A,b,c');
  });

  it.each([
    ['succeeds', 'A', true, ['a,b,c', 'A,b,c', 'A,B,c']],
    ['succeeds and invalidates nothing', 'A', false, ['a,b,c', 'A,b,c', 'A,B,c']],
    ['rolls back to an old snapshot', 'refused', false, ['a,b,c', 'refused,b,c', 'a,b,c', 'a,B,c']],
  ])('holds values back during an optimistic update of the cache that %s', async (_, title, invalidates, expected) => {
    const { state, observe, queryClient, trpc, rename, messages } = await start();
    const { shown, shows } = observe();
    await shows('a,b,c');
    const queryKey = trpc.cards.list.queryKey();
    const options = trpc.cards.rename.mutationOptions({
      async onMutate() {
        await queryClient.cancelQueries({ queryKey });
        const previous = queryClient.getQueryData(queryKey);
        queryClient.setQueryData(queryKey, previous.with(0, { ...previous[0], title }));
        return previous;
      },
      onError: (_error, _input, previous) => queryClient.setQueryData(queryKey, previous),
      onSettled: () => invalidates && queryClient.invalidateQueries({ queryKey }),
    });
    const write = gate();
    state.beforeWrite = write.opened;
    const settled = new MutationObserver(queryClient, options).mutate({ id: 0, title }).catch(() => {});
    await shows(`${title},b,c`);
    await rename(1, 'B');
    await until(() => messages.length === 2);
    write.open();
    await settled;
    await shows(expected.at(-1));
    expect(shown).toEqual(expected);
  });

  it('recovers when a plain query with the same key stores an older result', async () => {
    const { state, observe, queryClient, trpc, rename, calls } = await start();
    const { shows, result } = observe();
    await shows('a,b,c');
    const read = gate();
    state.afterRead = read.opened;
    const plain = queryClient.fetchQuery(trpc.cards.list.queryOptions());
    await until(() => calls.includes('query') && state.reads === 2);
    state.afterRead = undefined;
    await rename(0, 'A');
    await shows('A,b,c');
    read.open();
    expect(titlesOf(await plain)).toBe('a,b,c');
    await until(() => titlesOf(result().data) === 'A,b,c' && !result().isFetching);
  });

  it('keeps its value and is stale while it is behind, and shows a refusal as an error', async () => {
    const { state, observe, proxy, rename, invalidate, forbid, cacheErrors, calls } = await start();
    const { result, shows, observer } = observe();
    await shows('a,b,c');
    expect(result().isStale).toBe(false);
    proxy.cut();
    await until(() => result().isStale);
    await until(() => !result().isStale);

    state.failure = new Error('The database is away.');
    await invalidate();
    await until(() => result().failureReason);
    expect(result()).toMatchObject({ status: 'success', isStale: true, data: { length: 3 } });
    state.failure = undefined;
    await rename(0, 'A');
    await shows('A,b,c');
    expect(result()).toMatchObject({ isStale: false, failureReason: null });

    await forbid();
    await until(() => result().isError);
    expect(cacheErrors.map((error) => error.data.code)).toEqual(['FORBIDDEN']);
    state.failure = undefined;
    calls.length = 0;
    expect((await observer.refetch()).status).toBe('success');
    expect(calls).toEqual(['subscription']);
  });

  it('fails its first load on a 5xx as a query does, and recovers by itself', async () => {
    const { state, observe } = await start({ retry: false });
    state.failure = new Error('The database is away.');
    const { result, shows } = observe();
    await until(() => result().isError);
    state.failure = undefined;
    await shows('a,b,c');
    expect(result()).toMatchObject({ status: 'success', failureCount: 0 });
  });

  it('settles a fetch that outlives the last observer, and closes when the cache is cleared', async () => {
    const { server, state, observe, queryClient, list, calls } = await start();
    const read = gate();
    state.afterRead = read.opened;
    const { leave } = observe();
    const fetched = queryClient.fetchQuery(list());
    leave();
    await until(() => calls.includes('query'));
    read.open();
    expect(titlesOf(await fetched)).toBe('a,b,c');

    await observe(list({ limit: 1 })).shows('a');
    queryClient.clear();
    await until(() => server.stats.subscriptions === 0);
  });

  it('refuses a query that is not live, and an infinite query', async () => {
    const { observe, live, trpc } = await start({ retry: false });
    const { result } = observe(live(trpc.cards.count.queryOptions()));
    expect((await until(() => result().error)).message).toContain('live: true');
    expect(() => live(trpc.cards.list.infiniteQueryOptions({}, {}))).toThrow('cards.list: an infinite query');
  });
});
