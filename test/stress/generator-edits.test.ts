import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { APP_WIDE_OPTIONS } from '../../generator/incremental/app-wide-inputs.js';
import { createApp, IMPORTS } from '../generator/support.js';

const APP = {
  'node_modules/.keep': '',
  'src/app.ts': `${IMPORTS} import { APP_INTERCEPTOR } from '@nestjs/core';
    import { A } from './a.js'; import { B } from './b.js'; import { Wrap } from './wrap.js';
    @Module({ imports: [TRPCModule.forRoot({})], providers: [A, B, { provide: APP_INTERCEPTOR, useClass: Wrap }] })
    export class AppModule {}`,
  'src/wrap.ts': `import { map, type Observable } from 'rxjs'; import { version } from './version.js';
    export class Wrap { intercept(_: unknown, next: { handle(): Observable<unknown> }) {
      return next.handle().pipe(map((data) => ({ data, version })));
    } }`,
  'src/version.ts': 'export const version = 1;',
  'src/base.ts': `${IMPORTS} export class Base { @Query() inherited() { return JSON.parse(''); } }`,
  'src/shared.ts': `import { z } from 'zod'; export const user = z.object({ id: z.string() });
    export const team = z.object({ size: z.number() }); export enum Right { Read = 1, Write = 2 } export type Grant = { right: Right };`,
  'src/a-schema.ts': `import { z } from 'zod'; export const own = z.object({ first: z.string() });`,
  'src/a.ts': `${IMPORTS} import { own } from './a-schema.js'; import { Base } from './base.js'; import { team, user } from './shared.js';
    @Router('a') export class A extends Base {
      @Query({ input: own }) get() { return Math.random() ? { x: 1 } : { z: 1, y: 1 }; }
      // method
    }
    // statement`,
  'src/b.ts': `${IMPORTS} import { Base } from './base.js'; import { team, user, type Grant } from './shared.js';
    const role = z.enum(['guest', 'admin']);
    @Router('b') export class B extends Base {
      @Query({ input: z.object({ role, user }) }) get() {
        return { team: {} as z.infer<typeof team>, side: 'left' as 'left' | 'right', grant: {} as Grant, global: {} as Global };
      }
      @Query() late() { return {} as import('./late.js').Late; }
    }`,
  'src/late.ts': 'export interface Late { n: 1 }',
  'src/global.ts': `import type { Part } from './part.js'; declare global { interface Global { part: Part } }`,
  'src/part.ts': 'export type Part = 1;',
  'src/other.ts': 'export {};',
};
const [A, B] = [2, 3];
const OPTIONS = { out: 'web/api.d.ts', declarationMap: true };

/** An edit as file, old text and new text, and how many methods the next run reads. They apply one after the other. */
const EDITS = [
  ['a schema of one router', 'a-schema', 'first', 'second', A],
  ['a schema of one router, to any', 'a-schema', 'z.string()', 'z.any()', A],
  ['a schema of one router, back', 'a-schema', 'z.any()', 'z.number()', A],
  ['a line above a router with a warning', 'b', 'const role', '\nconst role', B],
  ['a type behind import()', 'late', 'n: 1', 'n: 2', B],
  ['a file that no router imports', 'other', '{}', 'const n = 1', 0],
  [
    'a type that the other router names',
    'a',
    '// method',
    `@Query() more() { return 'guest' as 'guest' | 'admin'; } // method`,
    A + 1,
  ],
  ['a method, removed', 'a', /@Query\(\) more.*}/, '', A],
  ['a base class', 'base', `JSON.parse('')`, `[JSON.parse('')]`, A + B],
  ['what a global interceptor imports', 'version', '1', `'1'`, A + B],
  ['what a global type imports', 'part', '1', '2', A + B],
  [
    'a use that makes an enum a set of flags',
    'other',
    '1',
    `1; import { Right } from './shared.js'; Right.Read | Right.Write`,
    A + B,
  ],
  // These begin as a run over one router, which then finds that it has renamed a type of the other.
  ['an alias for a shared schema', 'a', '// statement', 'type Member = z.infer<typeof user>; // statement', 2 * A + B],
  ['the first use of a shared schema', 'a', 'input: own', 'input: z.object({ own, team })', 2 * A + B],
  [
    'a name for a union of literals',
    'a-schema',
    /export const own = .*/,
    `const side = z.enum(['left', 'right']); export const own = z.object({ side });`,
    2 * A + B,
  ],
  ['the module', 'app', 'forRoot({})', 'forRoot({ transformer: JSON as never })', A + B],
  [
    'a key that the checker pads unions with',
    'b',
    'late() {',
    'late() { if (Math.random()) return Math.random() ? { y: 1, z: 1 } : { x: 1 };',
    B,
  ],
  // A broken type is confirmed by a further run, in the order of types that `tsc` has.
  ['a broken import', 'a', './a-schema.js', './gone.js', 3 * A + 2 * B],
  ['the repair', 'a', './gone.js', './a-schema.js', A + B],
] as const;

test('after an edit, a run reads only the routers that the edit can reach, and its result is that of a full run', async () => {
  const app = createApp(APP);
  const outcomeOf = ({ ok, procedures, files, problems }) => ({ ok, procedures, files, problems });
  // With `check`, a result holds the text of each file as a diff.
  const options = { ...OPTIONS, check: true };
  let last = outcomeOf(await app.generateOnce(options));
  expect(last.problems.map(({ code }) => code)).toEqual(['any-type', 'any-type']);
  const reads = [];
  for (const [edit, name, before, after, expected] of EDITS) {
    const file = `src/${name}.ts`;
    app.write({ [file]: app.read(file).replace(before, after) });
    let methodsRead = 0;
    const result = outcomeOf(await app.generateOnce({ ...options, onProgress: () => methodsRead++ }));
    expect({ edit, ...result }).toEqual({ edit, ...outcomeOf(app.generate(options)) });
    reads.push([edit, methodsRead]);
    if (expected > 0) expect({ edit, ...result }).not.toEqual({ edit, ...last });
    last = result;
  }
  expect(reads).toEqual(EDITS.map(([edit, , , , expected]) => [edit, expected]));
}, 300_000);

test('a run that reused a router still notices a change to a package that only this router uses', async () => {
  const app = createApp({
    ...APP,
    'src/late.ts': `export type { Late } from 'late/index.js';`,
    'node_modules/late/index.d.ts': 'export interface Late { n: 1 }',
  });
  await app.generateOnce(OPTIONS);
  await app.write({ 'src/a.ts': `\n${APP['src/a.ts']}` }).generateOnce(OPTIONS);
  app.write({ 'src/a.ts': APP['src/a.ts'], 'node_modules/late/index.d.ts': 'export interface Late { n: 2 }' });
  await app.generateOnce(OPTIONS);
  expect(app.read(OPTIONS.out)).toContain('{ n: 2 }');
});

test('of two equal types, a union keeps the same one whichever routers a run reads', async () => {
  const app = createApp({
    ...APP,
    'src/one.ts': 'export function one() { return { id: 1, ok: true }; }',
    'src/two.ts': 'export function two() { return { ok: true, id: 1 }; }',
    'src/a.ts': `${IMPORTS} import { one } from './one.js'; import { two } from './two.js';
      @Router('a') export class A { @Query() get() { return two(); } }`,
    'src/b.ts': `${IMPORTS} import { one } from './one.js'; import { two } from './two.js';
      @Router('b') export class B { @Query() get() { return Math.random() ? one() : two(); } }`,
  });
  await app.generateOnce(OPTIONS);
  const edits = { 'src/b.ts': '\n', 'src/a.ts': "import './two.js';" };
  for (const [file, start] of Object.entries(edits)) {
    await app.write({ [file]: start + app.read(file) }).generateOnce(OPTIONS);
    expect(app.generate({ ...OPTIONS, check: true }).files.map(({ diff }) => diff)).toEqual([undefined, undefined]);
  }
});

test('a global interceptor is read again if a re-export gives it another operator', async () => {
  const app = createApp({
    ...APP,
    'src/wrap.ts': APP['src/wrap.ts'].replace('import { map, ', "import { map } from './other.js'; import { "),
    'src/other.ts': "export { map } from 'rxjs';",
  });
  await app.generateOnce(OPTIONS);
  expect(app.read(OPTIONS.out)).toContain('version');
  await app.write({ 'src/other.ts': "export { tap as map } from 'rxjs';" }).generateOnce(OPTIONS);
  expect(app.read(OPTIONS.out)).not.toContain('version');
});

test('a result that depends on how the whole app uses a class is never reused', async () => {
  const app = createApp({
    ...APP,
    'src/app.ts': `import superjson from 'superjson'; ${APP['src/app.ts'].replace('{})', '{ transformer: superjson })')}`,
    'src/late.ts': 'export class Late { at = new Date(); }',
  });
  await app.generateOnce(OPTIONS);
  const before = app.read(OPTIONS.out);
  app.write({ 'src/other.ts': `import type { Late } from './late.js'; const plain: Late = { at: new Date() };` });
  await app.generateOnce(OPTIONS);
  expect(app.read(OPTIONS.out)).not.toBe(before);
  expect(app.generate({ ...OPTIONS, check: true }).ok).toBe(true);
});

test('the app-wide inputs include each module option that the readers of procedures consult', () => {
  const code = ['results', 'serialization', 'shapes', 'procedures', 'checks'].flatMap((folder) =>
    readdirSync(`generator/${folder}`, { recursive: true, encoding: 'utf8' })
      .filter((name) => name.endsWith('.ts'))
      .map((name) => readFileSync(`generator/${folder}/${name}`, 'utf8')),
  );
  const consulted = new Set([...code.join().matchAll(/options\s*\.(?:all|only)\('(\w+)'\)/g)].map(([, key]) => key));
  // Every run reads the error shape and the declared errors again.
  expect([...consulted].sort()).toEqual([...APP_WIDE_OPTIONS, 'errorFormatter'].sort());
});
