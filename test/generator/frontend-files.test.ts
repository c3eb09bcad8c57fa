import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { describe, expect, test } from '@jest/globals';
import * as client from 'nestjs-trpc-gateway/client';
import { diff } from 'nestjs-trpc-gateway/generator';
import { Generator } from '../../generator/generator.js';
import { watch } from '../../generator/watch/watch.js';
import { readGeneratedFile } from '../../lib/testing/generated-file.js';
import { afterTest, until } from '../support/app.js';
import { appModule, compiler, createApp, IMPORTS, oneRouter, problemsOf, SAME, tsconfig } from './support.js';

const out = 'web/api.d.ts';
const ALL = { out, declarationMap: true, client: true };
const WRITTEN = [out, 'web/api.d.ts.map', 'web/api.client.js', 'web/api.client.d.ts'];
const WEB = tsconfig(
  { module: 'esnext', moduleResolution: 'bundler', types: [], lib: ['es2023', 'dom'] },
  { include: ['.'] },
);

test('a frontend imports named types, events by path and the client, and can tell live queries', async () => {
  const app = createApp({
    ...oneRouter(
      `import { tracked } from '@trpc/server'; interface Issue { id: string; at: Date } declare const on: boolean;`,
      `@Query({ live: true }) yes() { return {} as Issue; }
      @Query({ live: { shared: on } }) shared() {}
      @Query({ live: false }) no() {}
      @Query({ live: on }) unknown() {}
      @Subscription() async *changes() { yield tracked('1', {} as Issue); }`,
    ),
    'web/tsconfig.json': WEB,
    'web/page.ts': `import { createTRPCClient, type TRPCLink } from '@trpc/client'; ${SAME}
      import type { AppRouter, Issue, RouterErrors, RouterEvents } from './api';
      // @ts-expect-error A helper of the file is not exported.
      import type { Procedures } from './api';
      import { resumeLink, watchQuery } from './api.client';
      const client = createTRPCClient<AppRouter>({ links: [] });
      watchQuery(client.a.yes, undefined, { onData: (issue) => issue.at.length });
      // @ts-expect-error The query is not live.
      watchQuery(client.a.no, undefined, { onData() {} });
      const link: TRPCLink<AppRouter> = resumeLink();
      const typed: 0 extends 1 & typeof resumeLink ? false : true = true;
      const named: Same<Issue, { id: string; at: string }> = true;
      const events: Same<RouterEvents, { a: { changes: { id: string; data: Issue } } }> = true;
      const wait: Same<RouterErrors['a']['no']['data']['retryAfterMs'], number | undefined> = true;
      type Queries = AppRouter['_def']['record']['a'];
      type Live = { [K in keyof Queries]: '~live' extends keyof Queries[K]['_def']['$types']['errorShape'] ? K : never }[keyof Queries];
      const live: Same<Live, 'yes' | 'shared'> = true;`,
  });
  expect(problemsOf(app.generate(ALL))).toEqual(['warning unclear-live app.ts:7']);
  expect(app.compile('web/tsconfig.json')).toEqual([]);

  const names = `console.log(Object.keys(await import('./web/api.client.js')).join())`;
  const printed = execFileSync(process.execPath, ['--input-type=module', '-e', names], { cwd: app.folder });
  expect(String(printed).trim()).toBe(Object.keys(client).sort().join());
  for (const file of WRITTEN.slice(2)) expect(app.read(file)).not.toMatch(/^(import|export).* from ["'](?!@trpc\/)/m);

  expect((await readGeneratedFile(app.path(out))).kinds.get('a.yes')).toBe('query');
  expect(await diff(out, out, { cwd: app.folder })).toEqual({ ok: true, changes: [] });
});

test('every file has the same bytes in another folder, and --check and the cache cover each', async () => {
  const [app, other] = [0, 1].map(() => createApp({ ...oneRouter(''), 'node_modules/.keep': '' }));
  await app.generateOnce(ALL);
  other.generate(ALL);
  expect(WRITTEN.map(other.read)).toEqual(WRITTEN.map(app.read));
  expect(JSON.parse(app.read(WRITTEN[1])).sources).toEqual(['../src/app.ts']);
  for (const file of WRITTEN) {
    app.write({ [file]: `${other.read(file)} ` });
    const { cached, files } = await app.generateOnce({ ...ALL, check: true });
    expect([cached, files.filter(({ status }) => status === 'stale')]).toMatchObject([
      true,
      [{ path: app.path(file) }],
    ]);
    await app.write({ [file]: undefined }).generateOnce(ALL);
    expect(app.read(file)).toBe(other.read(file));
  }
  const { files } = await app.write(oneRouter('\n')).generateOnce(ALL);
  expect(files.map(({ status }) => status)).toEqual(['unchanged', 'written', 'unchanged', 'unchanged']);
});

test('--watch keeps the map current, and restores a deleted client; the explorer writes none of the files', async () => {
  const app = createApp(oneRouter(''));
  const options = { ...ALL, cwd: app.folder, out: 'src/api.d.ts' };
  expect(new Generator({ ...options, writes: false }, compiler).run()).toMatchObject({ ok: true, files: [] });
  afterTest(watch(new Generator(options, compiler), () => {}));
  const before = app.read('src/api.d.ts.map');
  app.write(oneRouter('\n'));
  await until(() => app.read('src/api.d.ts.map') !== before);
  app.write({ 'src/api.client.js': undefined });
  await until(() => existsSync(app.path('src/api.client.js')));
});

test.each(WRITTEN.slice(1))('%s is not replaced if someone else wrote it', (file) => {
  const app = createApp({ ...oneRouter(''), [file]: '{}' });
  expect(app.generate(ALL).problems).toMatchObject([{ severity: 'error', code: 'output', file: app.path(file) }]);
  expect([app.read(file), existsSync(app.path(out))]).toEqual(['{}', false]);
});

test('a map needs a .d.ts, and files that would mislead the editor are named', () => {
  const app = createApp(oneRouter(''));
  expect(app.generate({ declarationMap: true }).problems[0].message).toContain('.d.ts');
  app.generate(ALL);
  expect(problemsOf(app.write({ 'web/api.ts': '' }).generate({ out }))).toEqual(
    ['api.client.d.ts', 'api.client.js', 'api.d.ts.map', 'api.ts'].map((name) => `warning leftover-output ${name}`),
  );
});

test("zod's descriptions become comments, unless the field has its own", () => {
  const app = createApp(
    oneRouter(
      `const text = 'An id.'; const id = z.string().describe(text);
      const other = { describe: (_: string) => z.string() };
      const base = z.object({ n: z.number() }).describe('Of the base alone.');
      const note = z.object({
        id,
        parent: id.nullable(),
        ids: id.array(),
        old: z.string().describe('Replaced.').meta({ description: 'Two\\nlines', deprecated: true }).optional(),
        kept: z.string().meta({ deprecated: true }).meta({ deprecated: false }),
        /** Its own. */
        own: id,
        notZod: other.describe('No.'),
        picked: base.pick({ n: true }),
      }).describe('A note.');`,
      '@Query({ input: note }) get() {}',
    ),
  );
  app.generate();
  expect(app.read()).toContain(`/** A note. */
export type Note = {
  /** An id. */
  id: string;
  /** An id. */
  parent: string | null;
  ids: string[];
  /**
   * Two
   * lines
   * @deprecated
   */
  old?: string | undefined;
  kept: string;
  /** Its own. */
  own: string;
  notZod: string;
  picked: { n: number };
};`);
});

describe('--include and --exclude', () => {
  const app = createApp({
    'src/app.ts': `${IMPORTS} import { initTRPC } from '@trpc/server'; import { Admin } from './admin.js';
      const t = initTRPC.create();
      @Router('posts') class Posts { @Query() list() {} @Mutation() purge() {} }
      /** What an admin does to posts. */ @Router('posts') class Moderation { @Mutation() adminHide() {} }
      ${appModule('Posts, Admin, Moderation', '{ routers: { old: t.router({ admin: t.procedure.query(() => 1) }) } }')}`,
    'src/admin.ts': `${IMPORTS} interface AdminReport { total: any }
      /** For the admin. */ @Router('admin.reports') export class Admin { @Query() get() { return {} as AdminReport; } }`,
  });

  test('the files and the warnings hold nothing of the other procedures', () => {
    const result = app.generate({ out, declarationMap: true, exclude: ['*admin*'] });
    expect(result).toMatchObject({ procedures: ['posts.list', 'posts.purge'], problems: [] });
    expect(app.read(out) + app.read(`${out}.map`)).not.toMatch(/admin|report/i);
  });

  test('exclude wins over include', () => {
    const { procedures } = app.generate({ include: ['posts.*', 'old.admin'], exclude: ['*.purge'] });
    expect(procedures).toEqual(['old.admin', 'posts.adminHide', 'posts.list']);
  });

  test.each([
    [{ exclude: ['admin'] }, 'write "admin.*"'],
    [{ include: ['posts.l.st'] }, '--include "posts.l.st" matches no procedure'],
    [{ exclude: ['*'] }, 'every procedure'],
  ])('%j is an error', (patterns, text) => {
    const errors = app.generate(patterns).problems.filter(({ severity }) => severity === 'error');
    expect(errors).toMatchObject([{ code: 'unmatched-pattern', message: expect.stringContaining(text) }]);
  });
});
