import { expect, test } from '@jest/globals';
import { appModule, createApp, IMPORTS, oneRouter, problemsOf, SAME, tsconfig } from './support.js';

const ERRORS = `import { defineError } from 'nestjs-trpc-gateway'; import * as v from 'valibot'; /** None is left. */ const OutOfStock = defineError('OUT_OF_STOCK', { code: 'CONFLICT', details: z.object({ left: z.string().transform(Number) }) }); class Banned extends defineError('BANNED', { code: 'FORBIDDEN' }) {} const Late = defineError('LATE', { code: 'TIMEOUT', details: v.object({ by: v.number() }) });`;

const shop = (options = '') => ({
  'node_modules/errors/package.json': '{ "name": "errors", "type": "module" }',
  'node_modules/errors/index.d.ts': `import type { DeclaredErrorClass } from 'nestjs-trpc-gateway';
    export declare const COMMON: readonly [DeclaredErrorClass<'GONE', 'NOT_FOUND'>];`,
  'src/app.ts': `${IMPORTS} ${ERRORS} import { COMMON } from 'errors/index.js';
    @Router({ errors: [Banned] }) class Base {}
    const Paid = (...errors: (typeof Late)[]) => Mutation({ errors: [OutOfStock, ...errors] });
    class ReallyBanned extends Banned {}
    @Router({ alias: 'shop' }) class Shop extends Base {
      @Mutation({ errors: [OutOfStock, Banned, ReallyBanned] }) buy() { return 1; }
      @Paid(Late) pay() { return 1; }
      @Query({ errors: COMMON }) find() { return 1; }
      @Subscription({ errors: [Late] }) async *watch() { yield 1; }
    }
    @Router('open') class Open { @Query() ping() { return 1; } }
    ${appModule('Shop, Open', options)}`,
});

function clientOf(app, code) {
  return createApp({
    'tsconfig.json': tsconfig({ module: 'esnext', moduleResolution: 'bundler', types: [], lib: ['es2023', 'dom'] }),
    'src/server.ts': app.read(),
    'src/page.ts': `import { createTRPCClient, safe } from '@trpc/client';
      import type { AppRouter, RouterErrors } from './server'; ${SAME}
      const trpc = createTRPCClient<AppRouter>({ links: [] });
      const [, error] = await safe(trpc.shop.buy.mutate());
      if (error?.data?.reason === 'OUT_OF_STOCK') { const { details } = error.data; const same: Same<typeof details, { left: number }> = true; }
      // @ts-expect-error It is not declared here.
      if (error?.data?.reason === 'LATE') {}
      // @ts-expect-error It has none.
      if (error?.data?.reason === 'BANNED') error.data.details.left;
      ${code}`,
  }).compile();
}

test('a reason narrows the details in safe(), onError, TanStack Query and RouterErrors', () => {
  const app = createApp(shop());
  expect(app.generate().problems).toEqual([]);
  expect(app.read()).toContain('/** None is left. */\nexport type OutOfStockError = ');
  const errors = clientOf(
    app,
    `import { useMutation, useQuery } from '@tanstack/react-query';
    import { createTRPCContext } from '@trpc/tanstack-react-query';
    if (error?.data?.reason === 'BANNED') { const code: 'FORBIDDEN' = error.data.code; }
    error?.data?.issues?.[0]?.message;
    trpc.shop.watch.subscribe(undefined, { onError: ({ data }) => data?.reason === 'LATE' && data.details.by.toFixed() });
    const options = createTRPCContext<AppRouter>().useTRPC();
    const paid = useMutation(options.shop.pay.mutationOptions()).error?.data?.reason;
    const found = useQuery(options.shop.find.queryOptions()).error?.data?.reason;
    const reasons: Same<[typeof paid, typeof found], ['BANNED' | 'LATE' | 'OUT_OF_STOCK' | undefined, 'BANNED' | 'GONE' | undefined]> = true;
    const byPath: Same<RouterErrors['shop']['watch']['data']['reason'], 'BANNED' | 'LATE' | undefined> = true;
    declare const plain: RouterErrors['open']['ping'];
    plain.data.httpStatus.toFixed();
    // @ts-expect-error It declares nothing.
    if (plain.data.reason === 'BANNED') {}`,
  );
  expect(errors).toEqual([]);
});

test("an errorFormatter's fields stand beside them, and its code wins", () => {
  const app = createApp(
    shop(`{ errorFormatter: ({ shape }) => ({ ...shape, data: { ...shape.data, code: 7, id: '' } }) }`),
  );
  expect(app.generate().problems).toEqual([]);
  const check = `if (error?.data?.reason === 'BANNED') { const { code, id } = error.data; const own: Same<[typeof code, typeof id], [number, string]> = true; }`;
  expect(clientOf(app, check)).toEqual([]);
});

test.each(['{ id: 1 }', '{ ...shape.data, details: 1 }'])('a formatter whose data is %s gets a warning', (data) => {
  const options = `{ errorFormatter: ({ shape }) => ({ ...shape, data: ${data} }) }`;
  const app = createApp(oneRouter(ERRORS, '@Query({ errors: [Late] }) get() {}', options));
  expect(problemsOf(app.generate())).toEqual(['warning error-formatter app.ts:4']);
  expect(app.read()).not.toContain('LATE');
});

test('two errors with one reason, and a reason that is not known, are errors', () => {
  const head = `${ERRORS} const Twin = defineError('BANNED', { code: 'FORBIDDEN' }); const Vague = defineError(String(1), { code: 'CONFLICT' });`;
  const app = createApp(
    oneRouter(head, '@Query({ errors: [Banned, Twin] }) a() {}\n@Query({ errors: [Vague] }) b() {}'),
  );
  expect(problemsOf(app.generate())).toEqual(['error unclear-error app.ts:2', 'error duplicate-error app.ts:4']);
});
