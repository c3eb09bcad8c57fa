import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { relative } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { appModule, BIN, createApp, IMPORTS, tsconfig } from '../generator/support.js';
import { startTsserver } from './tsserver.js';

const PAGE = 'web/page.ts';
const FILES = {
  'src/schemas.ts': `import { z } from 'zod';
    export const issue = z.object({
      title: z.string().describe('Shown in lists. */ @deprecated {@link x} is text'),
      'due-date': z.string().meta({ deprecated: true }),
    });
    export const first = z.object({ id: z.string() });
    export const second = z.object({ id: z.string() });`,
  'src/base.ts': `${IMPORTS}
    export class Base { @Query() count() { return 1; } }`,
  'src/legacy.ts': `import { initTRPC } from '@trpc/server';
    const t = initTRPC.create();
    export const plain = t.router({ nested: { ping: t.procedure.query(() => 1) } });`,
  'src/app.ts': `${IMPORTS}
    import { Base } from './base.js';
    import { plain } from './legacy.js';
    import { first, issue, second } from './schemas.js';
    export const unrelated = ['issues', 'admin'];
    @Router('issues')
    export class Issues extends Base {
      @Query({ input: first, output: issue }) byId() { return null as never; }
      @Mutation({ input: second }) /* é😀 */ close() { return { ...({} as Pick<PropertyDescriptor, 'writable'>), closedAt: 1 }; }
    }
    @Router('admin.users') export class Users { @Query() list() {} @Mutation() purge() {} }
    @Router() export class Health { @Query() check() {} }
    ${appModule('Issues, Users, Health', '{ routers: { legacy: plain } }')}`,
  'web/tsconfig.json': tsconfig(
    { module: 'esnext', moduleResolution: 'bundler', types: [], lib: ['es2023', 'dom'], skipLibCheck: true },
    { include: ['.'] },
  ),
  [PAGE]: `import { createTRPCClient } from '@trpc/client';
    import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';
    import type { AppRouter } from './api/app-router';
    const client = createTRPCClient<AppRouter>({ links: [] });
    const trpc = createTRPCOptionsProxy<AppRouter>({ client, queryClient: null! });
    const found = await client.issues.byId.query({ id: 'a' });
    const closed = await client.issues.close.mutate({ id: 'b' });
    trpc.issues.byId.queryOptions({ id: 'c' });
    trpc.issues.count.queryOptions();
    client.legacy.nested.ping.query();
    client.admin.users.list.query();
    client.health.check.query();
    [found.title, found['due-date'], closed.closedAt, closed.writable];
    import { resumeLink } from './api/app-router.client';
    // @ts-expect-error The procedure is excluded.
    client.admin.users.purge;`,
};

let app, tsserver;
beforeAll(async () => {
  app = createApp(FILES);
  const flags = '--out web/api/app-router.d.ts --declaration-map --client --include * --exclude admin.*.purge --strict';
  execFileSync(process.execPath, [BIN, 'generate', ...flags.split(' ')], { cwd: app.folder });
  tsserver = startTsserver();
  await tsserver.request('updateOpen', { openFiles: [{ file: app.path(PAGE) }] });
});
afterAll(() => tsserver?.stop());

/** Sends a request for the position of the `|` in `cursor`, which is a part of the page. */
function ask(command, cursor) {
  const index = FILES[PAGE].indexOf(cursor.replace('|', ''));
  expect(index).toBeGreaterThan(0);
  const lines = FILES[PAGE].slice(0, index + cursor.indexOf('|')).split('\n');
  return tsserver.request(command, { file: app.path(PAGE), line: lines.length, offset: lines.at(-1).length + 1 });
}

/** A span as `file:line text`. The generated file has no line, because its layout may change. */
function show(file, { start, end }) {
  const lines = readFileSync(file, 'utf8').split('\n');
  const text = lines[start.line - 1].slice(start.offset - 1, end.offset - 1);
  const name = relative(app.folder, file).replaceAll('\\', '/');
  return `${name}${name.endsWith('.d.ts') ? '' : `:${start.line}`} ${text}`;
}

test('the page compiles', async () => {
  expect(await tsserver.request('semanticDiagnosticsSync', { file: app.path(PAGE) })).toEqual([]);
});

test.each([
  ['client.issues.|byId', 'src/app.ts:8 byId'],
  ['trpc.issues.|byId', 'src/app.ts:8 byId'],
  ['issues.|close', 'src/app.ts:9 close'],
  ['trpc.issues.|count', 'src/base.ts:2 count'],
  ['client.|issues', 'src/app.ts:6 issues'],
  ['trpc.|issues', 'src/app.ts:6 issues'],
  ['client.|admin', 'src/app.ts:11 '],
  ['admin.|users', 'src/app.ts:11 '],
  ['client.|health', 'src/app.ts:12 Health'],
  ['client.|legacy', 'src/app.ts:13 legacy'],
  ['legacy.|nested', 'src/legacy.ts:3 nested'],
  ['nested.|ping', 'src/legacy.ts:3 ping'],
  ['found.|title', 'src/schemas.ts:3 title'],
  [`found['|due-date']`, 'src/schemas.ts:4 due-date'],
  [`{ |id: 'a' }`, 'src/schemas.ts:6 id'],
  [`{ |id: 'b' }`, 'src/schemas.ts:7 id'],
  ['closed.|closedAt', 'src/app.ts:9 closedAt'],
  ['closed.|writable', 'web/api/app-router.d.ts writable'],
  ['Client<|AppRouter>', 'web/api/app-router.d.ts AppRouter'],
])('go to definition at %s leads to %s', async (cursor, expected) => {
  const { definitions } = await ask('definitionAndBoundSpan', cursor);
  expect(definitions.map((span) => show(span.file, span))).toEqual([expected]);
});

test.each([
  ['client.issues.|byId', ['src/app.ts:8 byId', 'web/page.ts:6 byId', 'web/page.ts:8 byId']],
  ['trpc.issues.|byId', ['src/app.ts:8 byId', 'web/page.ts:6 byId', 'web/page.ts:8 byId']],
  ['trpc.issues.|count', ['src/base.ts:2 count', 'web/page.ts:9 count']],
  ['nested.|ping', ['src/legacy.ts:3 ping', 'web/page.ts:10 ping']],
  ['found.|title', ['src/schemas.ts:3 title', 'web/page.ts:13 title']],
  [`found['|due-date']`, ['src/schemas.ts:4 due-date', 'web/page.ts:13 due-date']],
  [`{ |id: 'b' }`, ['src/schemas.ts:7 id', 'web/page.ts:7 id']],
  ['client.|issues', ['src/app.ts:6 issues', ...[6, 7, 8, 9].map((line) => `web/page.ts:${line} issues`)]],
  ['admin.|users', ['web/page.ts:11 users', 'web/page.ts:16 users']],
])('rename at %s changes just these names', async (cursor, expected) => {
  const { locs } = await ask('rename', cursor);
  expect(locs.flatMap(({ file, locs }) => locs.map((span) => show(file, span))).sort()).toEqual(expected);
});

test('hover shows a description as text, and a deprecation as a tag', async () => {
  expect(await ask('quickinfo', 'found.|title')).toMatchObject({
    documentation: 'Shown in lists. *\\/ \\@deprecated {\\@link x} is text',
    tags: [],
  });
  expect(await ask('quickinfo', `found['|due-date']`)).toMatchObject({ tags: [{ name: 'deprecated' }] });
});
