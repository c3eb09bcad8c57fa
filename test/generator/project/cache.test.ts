import { existsSync, readdirSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from '@jest/globals';
import fc from 'fast-check';
import { hash, readText, record } from '../../../generator/disk/disk.js';
import { appModule, createApp, IMPORTS, oneRouter, OUT, router, tsconfig } from '../support.js';

const FOLDER = 'node_modules/.cache/nestjs-trpc-gateway';
const SEED = Number(process.env.SEED ?? 1);
const ROUNDS = Number(process.env.ROUNDS ?? 2);

const APP = {
  'src/app.ts': `${IMPORTS} import { schema } from '../common/schema.js'; import { near } from 'near'; import { aliased } from 'aliased';
    import { far } from 'far/index.js'; import { Billing } from 'billing';
    @Router('a') class A { @Query({ input: schema }) get() { return { near, far, aliased, global: {} as Global, first: [1][0] }; } }
    ${appModule('A, Billing')}`,
  'src/global.d.ts': 'interface Global { always: 1 }',
  'src/one.ts': 'export const aliased = 1 as const;',
  'src/two.ts': 'export const aliased = 2 as const;',
  'node_modules/near/other.d.ts': `export declare const near: 'other';`,
  'node_modules/far/index.d.ts': `export declare const far: 'far';`,
  'billing/package.json': '{ "name": "billing", "type": "module", "exports": "./dist/index.js" }',
  'billing/dist/index.d.ts': 'export declare class Billing {}',
};
const file = (path, ...texts) => texts.map((text) => ({ files: { [path]: text } }));
const option = (name, ...values) => values.map((value) => ({ options: { [name]: value } }));
const schema = (type) => `import { z } from 'zod'; export const schema = z.${type}();`;
const base = (target) => JSON.stringify({ compilerOptions: { paths: { aliased: [`./src/${target}.ts`] } } });
const config = (options) => tsconfig(options, { extends: './base.json' });

/** The states of each thing that a result depends on. `undefined` is a file that is not there. */
const CHOICES = {
  'a source outside the tsconfig': file('common/schema.ts', schema('string'), schema('number'), schema('any')),
  'a file that nothing imports': file('src/new/deep/b.ts', undefined, `${IMPORTS} ${router('B')}`),
  'a global type': file('src/more.d.ts', undefined, 'interface Global { more: 1 }'),
  'a tsconfig': file('tsconfig.json', config({}), config({ noUncheckedIndexedAccess: true })),
  'the tsconfig that it extends': file('base.json', base('one'), base('two')),
  'a package': file('node_modules/near/index.d.ts', ...[1, 2].map((n) => `export declare const near: ${n};`)),
  "a package's manifest": file(
    'node_modules/near/package.json',
    '{ "types": "index.d.ts" }',
    '{ "types": "other.d.ts" }',
  ),
  'a nearer package': file('src/node_modules/far/index.d.ts', undefined, `export declare const far: 'nearer';`),
  "a built package's source": file(
    'billing/src/index.ts',
    ...['get', 'put'].map((name) => `${IMPORTS} ${router('Billing').replace('get', name)}`),
  ),
  'the output': file(OUT, undefined, '// stale'),
  '--transformer': option('transformer', undefined, true),
  '--context-out': option('contextOut', undefined, 'src/@generated/context.ts'),
  '--strict': option('strict', false, true),
};

function setUp() {
  const app = createApp(APP).link('billing', 'billing');
  const options = {};
  const apply = (state) => {
    Object.assign(options, state.options);
    app.write(state.files ?? {});
    // A cache that went by time would see no change.
    for (const path of Object.keys(state.files ?? {})) if (existsSync(app.path(path))) utimesSync(app.path(path), 1, 1);
  };
  for (const [first] of Object.values(CHOICES)) apply(first);
  return { app, options, apply };
}

const outcomeOf = ({ ok, procedures, files, problems }) => ({ ok, procedures, files, problems });

test(`after each random edit the result is that of a cold run (seed ${SEED})`, async () => {
  const { app, options, apply } = setUp();
  const names = Object.keys(CHOICES);
  const order = fc.shuffledSubarray(names, { minLength: names.length });
  const current = Object.fromEntries(names.map((name) => [name, 0]));
  await app.generateOnce(options);
  for (const name of fc.sample(order, { seed: SEED, numRuns: ROUNDS }).flat()) {
    apply(CHOICES[name][++current[name] % CHOICES[name].length]);
    // With `check`, the result holds the text as a diff.
    const cold = outcomeOf(app.generate({ ...options, check: true }));
    const result = await app.generateOnce({ ...options, check: true });
    expect({ name, ...outcomeOf(result) }).toEqual({ name, ...cold });
    expect(cold.problems.filter(({ code }) => !['any-type', 'router-not-provided'].includes(code))).toEqual([]);
    await app.generateOnce({ ...options, strict: false });
    expect({ name, ...(await app.generateOnce(options)) }).toMatchObject({
      name,
      cached: true,
      problems: cold.problems,
    });
  }
}, 600_000);

const small = (members?) => createApp({ ...oneRouter('', members), 'node_modules/.keep': '' });

test('the run after the first is from the cache, with the same warnings, and writes a file that is gone', async () => {
  const app = small(`@Query() get() { return JSON.parse(''); }`);
  const first = await app.generateOnce();
  expect(first).toMatchObject({ cached: false, problems: [{ code: 'any-type' }] });
  const text = app.read();
  app.write(oneRouter('', `@Query() get() { return JSON.parse(''); }`));
  expect(await app.generateOnce({ check: true })).toMatchObject({ ok: true, cached: true, problems: first.problems });
  rmSync(app.path(OUT));
  expect(await app.generateOnce()).toMatchObject({ cached: true, files: [{ status: 'written' }] });
  expect(app.read()).toBe(text);
});

test('`cache: false` neither reads nor writes it', async () => {
  const app = small();
  await app.generateOnce({ cache: false });
  expect(existsSync(app.path(FOLDER))).toBe(false);
  await app.generateOnce();
  expect((await app.generateOnce({ cache: false })).cached).toBe(false);
});

test("an entry that is damaged or another version's is passed over, and replaced", async () => {
  const app = small();
  await app.generateOnce();
  const path = app.path(join(FOLDER, readdirSync(app.path(FOLDER))[0]));
  const entry = readFileSync(path, 'utf8');
  const body = entry.split('\n')[1];
  for (const text of [
    '',
    entry.slice(0, -9),
    entry.replace('"a.get"', '"a.got"'),
    `${hash(`0.0.1${body}`)}\n${body}`,
  ]) {
    writeFileSync(path, text);
    expect(await app.generateOnce()).toMatchObject({ ok: true, cached: false, procedures: ['a.get'] });
    expect((await app.generateOnce()).cached).toBe(true);
  }
});

test('a cache that cannot be written is no error', async () => {
  const app = small().write({ 'node_modules/.cache': 'a file' });
  expect(await app.generateOnce()).toMatchObject({ ok: true, problems: [] });
});

test('a file that is saved during a run leaves nothing behind that is taken for the new one', async () => {
  const app = small();
  await app.generateOnce({ onProgress: () => void app.write(oneRouter('', '@Query() saved() {}')) });
  expect(await app.generateOnce()).toMatchObject({ cached: false, procedures: ['a.saved'] });

  const twice = () => [readText(app.path('a')), app.write({ a: 'new' }), readText(app.path('a'))];
  expect(record([], twice).reads).toBeUndefined();
});

test('the readers reach the disk only in ways that the cache hears of', () => {
  const folders = [
    'app',
    'checks',
    'compiler',
    'context',
    'incremental',
    'print',
    'project',
    'shapes',
    'source',
    'serialization',
    'procedures',
    'program',
    'results',
  ];
  const files = folders.flatMap((folder) =>
    readdirSync(join('generator', folder), { recursive: true }).map((name) => join('generator', folder, String(name))),
  );
  const direct = /node:fs|process\.env|ts\.sys(?!\.useCaseSensitiveFileNames|`)/;
  expect(files.filter((path) => path.endsWith('.ts') && direct.test(readFileSync(path, 'utf8')))).toEqual([]);
});
