import { beforeAll, expect, test } from '@jest/globals';
import { createApp, oneRouter, SAME, tsconfig } from './support.js';

let generated;
beforeAll(() => {
  const app = createApp(
    oneRouter(
      `import { tracked } from '@trpc/server'; interface Post { id: string; at: Date }`,
      `@Query({ input: z.object({ id: z.string() }) }) byId() { return {} as Post; }
      @Query({ input: z.object({ tag: z.string() }), live: true }) board() { return [] as Post[]; }
      @Query({ live: { shared: true } }) total() { return 1; }
      @Query() count() { return 1; }
      @Query({ input: z.object({ tag: z.string(), cursor: z.number().nullish() }) }) feed() { return { posts: [] as Post[], next: 1 as number | null }; }
      @Mutation({ input: z.object({ text: z.string() }) }) add() { return {} as Post; }
      @Subscription({ input: z.object({ tag: z.string() }) }) async *onAdd() { yield tracked('1', {} as Post); }`,
    ),
  );
  app.generate();
  generated = app.read();
});

const compile = (code) =>
  createApp({
    'tsconfig.json': tsconfig({ module: 'esnext', moduleResolution: 'bundler', types: [], lib: ['es2023', 'dom'] }),
    'src/server.ts': generated,
    'src/page.ts': `import type { AppRouter } from './server'; ${SAME}
      type Post = { id: string; at: string };
      type Issues = { path: (string | number)[]; message: string }[] | undefined;
      ${code}
      const queried: Same<typeof post.data, Post | undefined> = true;
      const noInput: Same<typeof count.data, number | undefined> = true;
      const issues = post.error?.data?.issues;
      const failed: Same<typeof issues, Issues> = true;
      const paged: Same<NonNullable<typeof feed.data>['pages'], { posts: Post[]; next: number | null }[]> = true;
      const mutated: Same<[Parameters<typeof add.mutate>[0], typeof add.data], [{ text: string }, Post | undefined]> = true;
      const streamed: Same<typeof live.data, { id: string; data: Post } | undefined> = true;`,
  }).compile();

const LIVE_QUERIES = `
  import { skipToken, useSuspenseQuery } from '@tanstack/react-query';
  import { createTRPCClient } from '@trpc/client';
  import { liveQueries, watchQuery } from 'nestjs-trpc-gateway/client';
  const client = createTRPCClient<AppRouter>({ links: [] });
  const makeLive = liveQueries(client);
  const board = useSuspenseQuery(makeLive(trpc.a.board.queryOptions({ tag: 'x' })));
  const size = useQuery(makeLive(trpc.a.board.queryOptions(skipToken, { select: (posts) => posts.length })));
  const total = useQuery(makeLive(trpc.a.total.queryOptions(undefined, { initialData: 0 })));
  const watched: Same<[typeof board.data, typeof size.data, typeof total.data], [Post[], number | undefined, number]> = true;
  watchQuery(client.a.total, undefined, { onData: (sum) => sum.toFixed() });
  watchQuery(client.a.board, { tag: 'x' }, {
    onData(posts) { const typed: Same<typeof posts, Post[]> = true; },
    onError(error) { const issues = error.data?.issues; const typed: Same<typeof issues, Issues> = true; },
  });
  // @ts-expect-error The tag is a string.
  watchQuery(client.a.board, { tag: 1 }, { onData() {} });
  // @ts-expect-error The query is not live.
  watchQuery(client.a.byId, { id: '1' }, { onData() {} });
  // @ts-expect-error A mutation is no query.
  watchQuery(client.a.add, { text: '' }, { onData() {} });
  // @ts-expect-error The query is not live.
  makeLive(trpc.a.byId.queryOptions({ id: '1' }));`;

test('@trpc/tanstack-react-query', () => {
  const errors = compile(`
    import { useInfiniteQuery, useMutation, useQuery } from '@tanstack/react-query';
    import { createTRPCContext, useSubscription } from '@trpc/tanstack-react-query';
    const trpc = createTRPCContext<AppRouter>().useTRPC();
    const post = useQuery(trpc.a.byId.queryOptions({ id: '1' }));
    const count = useQuery(trpc.a.count.queryOptions());
    const feed = useInfiniteQuery(trpc.a.feed.infiniteQueryOptions({ tag: 'x' }, { getNextPageParam: (page) => page.next }));
    const add = useMutation(trpc.a.add.mutationOptions());
    ${LIVE_QUERIES}
    const live = useSubscription(trpc.a.onAdd.subscriptionOptions({ tag: 'x' }, { onData: (event) => event.data.at.length }));
    // @ts-expect-error The id is a string.
    trpc.a.byId.queryOptions({ id: 1 });
    // @ts-expect-error It has no cursor.
    trpc.a.byId.infiniteQueryOptions({ id: '1' }, { getNextPageParam: () => 1 });
    // @ts-expect-error The cursor is a number.
    trpc.a.feed.infiniteQueryOptions({ tag: 'x' }, { getNextPageParam: () => 'next' });`);
  expect(errors).toEqual([]);
});

test('@trpc/react-query', () => {
  const errors = compile(`
    import { createTRPCReact } from '@trpc/react-query';
    const trpc = createTRPCReact<AppRouter>();
    const post = trpc.a.byId.useQuery({ id: '1' });
    const count = trpc.a.count.useQuery();
    const feed = trpc.a.feed.useInfiniteQuery({ tag: 'x' }, { getNextPageParam: (page) => page.next });
    const add = trpc.a.add.useMutation();
    const live = trpc.a.onAdd.useSubscription({ tag: 'x' }, { onData: (event) => event.data.at.length });
    trpc.useUtils().a.byId.setData({ id: '1' }, { id: '1', at: '' });
    // @ts-expect-error The id is a string.
    trpc.a.byId.useQuery({ id: 1 });
    // @ts-expect-error It has no cursor.
    trpc.a.byId.useInfiniteQuery;
    // @ts-expect-error A mutation is no query.
    trpc.a.add.useQuery;`);
  expect(errors).toEqual([]);
});
