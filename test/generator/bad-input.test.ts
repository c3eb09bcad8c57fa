import { describe, expect, test } from '@jest/globals';
import { COMPILER_OPTIONS, createApp, IMPORTS, oneRouter, OUT, problemsOf, tsconfig } from './support.js';

const GONE = `import { gone, Gone } from './gone.js';`;

describe('an error that reaches a public type', () => {
  // The head is on line 2 and the method on line 4.
  test.each([
    [GONE, '@Query({ input: gone }) get() {}', 2],
    [GONE, '@Query({ input: z.object({ a: z.array(gone) }) }) get() {}', 2],
    [GONE, '@Query({ output: z.object({ a: z.string() }).extend(gone.shape) }) get() {}', 2],
    [GONE, '@Query({ output: z.enum(Gone) }) get() {}', 2],
    [GONE, '@Query() async get() { const found = await gone(); return { found }; }', 2],
    [GONE, `@Query() get(): Omit<Gone, 'a'> { return {}; }`, 2],
    [GONE, '@Query() get(@Input() input: Gone) {}', 2],
    [GONE, '@Subscription() async *get() { yield gone; }', 2],
    [GONE, `@Query() get() { return 'a' as keyof Gone; }`, 2],
    [GONE, '@Query() get(): Record<Gone, number> { return {}; }', 2],
    [GONE, '@Query() get(): { n: Gone extends string ? 1 : 2 } { return { n: 1 }; }', 2],
    [GONE, '@Query() get(): { [K in Gone]: 1 } { return {}; }', 2],
    [GONE, '@Query() get() { return { [gone.key]: 1 }; }', 2],
    [`${GONE} enum Kind { A = gone.a, B = 1 }`, '@Query() get(): Kind { return Kind.B; }', 2],
    [`${GONE} class User extends Gone { id = 1; }`, '@Query() get() { return new User(); }', 2],
    [`${GONE} interface User extends Gone { id: 1 }`, '@Query() get(): User[] { return []; }', 2],
    [
      `${GONE} class Repo { all(): { user: Gone }[] { return []; } }`,
      'repo = new Repo(); @Query() get() { return this.repo.all(); }',
      2,
    ],
    [`import { nope } from 'zod';`, '@Query({ input: nope() }) get() {}', 2],
    ['const user = z.object({ id: z.strng() });', '@Query({ input: user }) get() {}', 2],
    ['const paged = <T extends z.ZodType>(item: T) => z.array(item);', '@Query({ input: paged(42) }) get() {}', 4],
    ['const user = z.object({ id: z.string() });', '@Query({ input: user.pick({ di: true }) }) get() {}', 4],
    ['', '@Query() get() { return { n: nowhere }; }', 4],
    ['', '@Query() get() { return { n: new Date().nope }; }', 4],
    ['', '@Query() get() { return { again: this.get() }; }', 4],
  ])('%s %s', (head, method, line) => {
    const app = createApp({ ...oneRouter(head, method), [OUT]: '// before' });
    expect([...new Set(problemsOf(app.generate()))]).toEqual([`error broken-type app.ts:${line}`]);
    expect(app.read()).toBe('// before');
  });

  test.each([
    ['@Query({ input: z.object({ ...fields }) }) get() {}', ['error broken-type more.ts:1']],
    ['@Query({ input: z.object(fields) }) get() {}', ['error broken-type more.ts:1']],
    [`@Query() get() { return 'id' as keyof typeof fields; }`, ['error broken-type more.ts:1']],
    ['@Query({ input: fields.id }) get() {}', []],
  ])('a broken export * counts where its module is used as a whole: %s', (method, problems) => {
    const app = createApp({
      ...oneRouter(`import * as fields from './fields.js';`, method),
      'src/fields.ts': `import { z } from 'zod'; export const id = z.string(); export * from './more.js';`,
      'src/more.ts': `export * from './gone.js';`,
    });
    expect(problemsOf(app.generate())).toEqual(problems);
  });

  test.each([{ strict: true }, { strict: false }])(
    'is found behind a barrel and in a built package, with %j',
    (options) => {
      const app = createApp({
        ...oneRouter(
          `import { user } from './barrel.js'; import { order } from 'built';`,
          '@Query({ input: user }) get() { return order; }',
        ),
        'tsconfig.json': tsconfig(options),
        'src/barrel.ts': `\nexport { user } from './gone.js';`,
        'node_modules/built/package.json': '{ "name": "built" }',
        'node_modules/built/index.d.ts': `import { Total } from 'gone'; export declare const order: { total: Total };`,
      });
      expect(problemsOf(app.generate())).toEqual(['warning unresolved-type app.ts:4', 'error broken-type barrel.ts:2']);
    },
  );
});

test('type errors elsewhere do not block it', () => {
  const head = `${GONE} const wrong: number = ''; class Service extends Gone { find(id: number) { gone(); return { id }; } }`;
  const methods = `constructor(private service: Service, private other: Gone) {}
    @Query({ input: z.string().min(gone).refine(() => nowhere) }) get(@Ctx() ctx: Gone) { gone(ctx); return this.service.find('1'); }
    @Query() picked(): Pick<{ id: 1; other: Gone }, 'id'> { return { id: 1 }; }
    @Query() counted() { return new Set<Gone>().size; }
    @Query() annotated(): string { return gone(); }
    @Query({ output: z.string() }) withSchema() { return gone(); }`;
  const app = createApp({ ...oneRouter(head, methods), 'src/other.ts': 'export const a: string = 1;' });
  expect(app.generate()).toMatchObject({ ok: true, problems: [] });
});

test.each([
  ['error', 'that the app imports', `import './barrel.js';`, 'other.ts', '\nexport class {{'],
  ['error', 'that may hold a router', '', 'other.ts', `${IMPORTS}\nclass {{`],
  ['error', 'of declarations', `import './barrel.js';`, 'other.d.ts', 'export interface A {\n<<<<<<< HEAD\n}'],
  ['warning', 'that the app does not import', '', 'other.ts', '\nexport class {{'],
])('a syntax error gives an %s in a file %s', (severity, _title, head, name, text) => {
  const files = { 'src/barrel.ts': `export * from './other.js';`, [`src/${name}`]: text };
  const result = createApp({ ...oneRouter(head), ...files }).generate();
  expect([problemsOf(result), result.ok]).toEqual([[`${severity} syntax ${name}:2`], severity === 'warning']);
});

test('a merge conflict in the generated file is mended, although the app imports it', () => {
  const head = `import type { AppRouter } from './@generated/server.js';`;
  const app = createApp({ ...oneRouter(head), [OUT]: '<<<<<<< HEAD\nexport type AppRouter = 1;\n' });
  expect(app.generate()).toMatchObject({ problems: [], files: [{ status: 'written' }] });
});

test('an app whose dependencies are not installed is not taken for an empty one', () => {
  const app = createApp(oneRouter(''), '../without-the-package-');
  expect(problemsOf(app.generate())).toEqual(['error broken-type app.ts:1']);
});

test.each([
  ['deeper', 'interface Nest<T> { value: T; next: Nest<T[]> }'],
  ['in two ways', 'type Nest<T> = { left: Nest<[T, T]>; right: Nest<{ t: T }> };'],
  ['longer', 'type Nest<T extends string> = { value: T; next: Nest<`${T}${T}`> };'],
  ['through arrays', 'type Nest<T> = Nest<[T]>[];'],
])('a type that grows %s without end is refused', (_title, head) => {
  const app = createApp(oneRouter(head, `@Query() get() { return {} as Nest<'a'>; }\n@Query() fine() { return 1; }`));
  expect(problemsOf(app.generate())).toEqual(['error endless-type app.ts:4']);
});

test('a long chain of entities is not taken for an endless type', () => {
  const chain = Array.from(
    { length: 400 },
    (_, n) => `interface E${n} { next: E${(n + 1) % 400}[] | null; view: Partial<E${(n + 1) % 400}> }`,
  );
  expect(
    createApp(oneRouter(chain.join(' '), '@Query() get() { return {} as Partial<E0>; }')).generate().problems,
  ).toEqual([]);
});

test('a type parameter that nothing fills in is an error', () => {
  const app = createApp(oneRouter('', '@Query() get<T>() { return {} as { value: T }; }'));
  expect(problemsOf(app.generate())).toEqual(['error unbound-type app.ts:4']);
});

test.each([
  ['missing', { project: 'nope.json' }, {}, 'There is no tsconfig'],
  ['not JSON', {}, { 'tsconfig.json': '{ "compilerOptions": ' }, 'cannot be used'],
  ['extending a missing file', {}, { 'tsconfig.json': '{ "extends": "./gone.json" }' }, 'gone.json'],
  ['matching nothing', {}, { 'tsconfig.json': '{ "include": ["nope"] }' }, 'matches no source file'],
])('a tsconfig that is %s says so', (_title, options, files, text) => {
  const { problems } = createApp({ ...oneRouter(''), ...files }).generate(options);
  expect(problems[0]).toMatchObject({ severity: 'error', code: 'tsconfig', message: expect.stringContaining(text) });
});

describe('files as other editors save them', () => {
  const source = oneRouter(
    '/** Größe\n * in cm. */\ninterface Size { /** Höhe */ cm: `a\nb` }',
    '/** Misst. */\n@Query() größe() { return {} as Size; }',
  )['src/app.ts'];
  const config = `// A comment\n{ "compilerOptions": ${JSON.stringify(COMPILER_OPTIONS)}, /* another */ "include": ["src",], }`;
  const generateFrom = (encode, prefix?) => {
    const files = {
      'src/app.ts': source,
      'base.json': config,
      'tsconfig.json': '{ "extends": "./base.json" }',
      'package.json': '{ "type": "module" }',
    };
    const app = createApp(
      Object.fromEntries(Object.entries(files).map(([name, text]) => [name, encode(text)])),
      prefix,
    );
    expect(app.generate().problems).toEqual([]);
    return app.read();
  };

  test.each([
    ['a BOM', (text) => `\ufeff${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['UTF-16 LE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
    ['UTF-16 BE', (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
  ])('%s, in a folder with spaces and accents, gives the same bytes', (_title, encode) => {
    expect(generateFrom(encode, 'my äpp (1) [ü] ')).toBe(generateFrom((text) => text));
  });
});

test('a source in a legacy code page gets a warning if it costs a letter', () => {
  const source = oneRouter('', `@Query() get() { return 'µm' as const; }`)['src/app.ts'];
  const app = createApp({ 'src/app.ts': Buffer.from(source, 'latin1') });
  expect(problemsOf(app.generate())).toEqual(['warning encoding app.ts:4']);
});
