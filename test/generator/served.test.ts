import { readFileSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { beforeAll, expect, test } from '@jest/globals';
import { AppRouterHost } from 'nestjs-trpc-gateway';
import { assertMatchesGenerated } from 'nestjs-trpc-gateway/testing';
import { startApp } from '../support/app.js';
import { AppModule } from './fixtures/served-app.js';
import { createApp, OUT, SAME } from './support.js';

let app, result;
beforeAll(() => {
  app = createApp({ 'src/app.ts': readFileSync('test/generator/fixtures/served-app.ts') });
  result = app.generate();
});

test('the generated paths equal the served paths', async () => {
  const server = await startApp({ options: null, imports: [AppModule] });
  // A lazy router joins the others on its first call.
  expect(await server.client().v1.legacy.slow.report.query()).toBe('done');

  expect(result.procedures).toEqual(Object.keys(server.app.get(AppRouterHost).appRouter._def.procedures).sort());
  expect(result.procedures).toEqual([
    ...['admin.audit.tail', 'admin.users.list', 'admin.users.onJoin', 'admin.users.page', 'admin.users.update'],
    ...['apiKeyRouter.find', 'apiKeyRouter.rotate-all', 'billing.old', 'billing.tax', 'billing.total'],
    ...['dynamic.assigned', 'dynamic.configured', 'dynamic.extended', 'dynamic.first', 'dynamic.inherited'],
    ...['dynamic.pushed', 'dynamic.second'],
    ...['given.byValue', 'health', 'made.byFactory', 'tokenRouter.find', 'tokenRouter.rotate-all'],
    ...['v1.legacy.hello', 'v1.legacy.nested.deep', 'v1.legacy.slow.report'],
  ]);
});

test('assertMatchesGenerated() passes for the generated file, and lists what differs in another', async () => {
  const server = await startApp({ options: null, imports: [AppModule] });
  await assertMatchesGenerated(server.app, app.path(OUT));

  const edited = app
    .read()
    .replace('health:', `/** } */ 'sick\\'"ness':`)
    .replaceAll('meta: object;', 'meta: { "}": `{${string}`; call: () => void } // }\n')
    .replace('total: TRPCQuery', 'total: TRPCMutation')
    .replace('report:', 'summary:')
    .replace('transformer: false', 'transformer: true');
  app.write({ 'edited.ts': edited, 'other.ts': 'export type AppRouter = typeof appRouter;' });
  const error = await assertMatchesGenerated(server.app, pathToFileURL(app.path('edited.ts'))).catch((cause) => cause);
  expect(error.code).toBe('ERR_ASSERTION');
  expect(error.message.split(/\n */).slice(1, -1)).toEqual([
    'billing.total: a mutation in the file, and a query in the app',
    'health: a query in the app, and missing from the file',
    `sick'"ness: a query in the file, and not served by the app`,
    'v1.legacy.slow.report: a query in the app, and missing from the file',
    'v1.legacy.slow.summary: a query in the file, and not served by the app',
    'only the file has a transformer',
  ]);
  await expect(assertMatchesGenerated(server.app, app.path('other.ts'))).rejects.toThrow('other.ts has no AppRouter');
  await expect(assertMatchesGenerated(server.app, app.path('gone.ts'))).rejects.toThrow('gone.ts');
});

test('assertMatchesGenerated() takes the patterns of a .d.ts that holds a part of the API', async () => {
  const server = await startApp({ options: null, imports: [AppModule] });
  const patterns = { include: ['admin.*', 'health'], exclude: ['*.page'] };
  app.generate({ out: 'web/part.d.ts', declarationMap: true, ...patterns });
  await assertMatchesGenerated(server.app, app.path('web/part.d.ts'), patterns);
  await expect(assertMatchesGenerated(server.app, app.path('web/part.d.ts'))).rejects.toThrow('missing from the file');
  await expect(assertMatchesGenerated(server.app, app.path(OUT), patterns)).rejects.toThrow('patterns leave it out');
});

test('a router that no module provides gets a warning', () => {
  expect(result.problems).toMatchObject([
    { severity: 'warning', code: 'router-not-provided', message: expect.stringContaining('Forgotten') },
  ]);
});

test('types pass through generic base classes, mixins, wrappers and plain routers', () => {
  app.write({
    'src/client.ts': `import type { AppRouter, RouterInputs as In, RouterOutputs as Out } from './@generated/server.js'; ${SAME}
      const generic: Same<Out['admin']['users']['list'], { name: string }[]> = true;
      const mixin: Same<[In['admin']['users']['page'], Out['admin']['users']['page']], [{ id: number }, { id: number }[]]> = true;
      const wrapped: Same<In['tokenRouter'], { find: string; 'rotate-all': boolean }> = true;
      const overridden: AppRouter['admin']['users']['update']['_def']['type'] = 'query';
      const plain: Same<Out['v1']['legacy'], { hello: string; nested: { deep: number }; slow: { report: string } }> = true;`,
  });
  expect(app.compile()).toEqual([]);
});
