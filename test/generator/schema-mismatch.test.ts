import { beforeAll, describe, expect, test } from '@jest/globals';
import { createApp, oneRouter, SAME, tsconfig } from './support.js';

const HEAD = `import { ParseIntPipe, UsePipes, ValidationPipe } from '@nestjs/common'; import { tracked } from '@trpc/server'; import { IsString } from 'class-validator'; enum Role { A, B } const ON = 'on'; class Dto { @IsString() name!: string } const id = z.object({ id: z.string(), take: z.number().optional() }); const state = z.object({ kind: z.enum(['on', 'off']), at: z.tuple([z.number(), z.number()]), ok: z.literal(true) });`;

// One method a line: [method, code or nothing, part of the message]
const CASES = [
  ['@Query({ input: id }) %(@Input() input: { id: number }) {}', 'input-mismatch', '"id" is string, not number'],
  ['@Query({ input: id }) %(@Input() input: { id: string; more: 1 }) {}', 'input-mismatch', '"more" is missing'],
  [`@Query({ input: id }) %(@Input('take') take: number) {}`, 'input-mismatch', 'it is undefined, not number'],
  [`@Query({ input: id }) %(@Input('di') di: string) {}`, 'input-mismatch', 'no key "di"'],
  ['@Query({ input: z.string().transform(Number) }) %(@Input() n: string) {}', 'input-mismatch', 'it is number'],
  [`@Query({ input: id }) %(@Input() input: { id: string }, @Input('take') take = 1) {}`],
  [`@Query({ input: id }) %(@Input('id', ParseIntPipe) n: number) {}`],
  ['@Query({ output: id }) async %() { return { id: 1 }; }', 'output-mismatch', '"id" is number, not string'],
  [`@Query({ output: id }) %() { return [{ id: '' }].find(Boolean); }`, 'output-mismatch', 'it is undefined'],
  [`@Query({ output: z.date() }) %() { return {}; }`, 'output-mismatch', 'not Date'],
  [`@Query({ output: z.array(id) }) %() { return [{ name: '' }]; }`, 'output-mismatch', '"id" is missing'],
  [
    `@Query({ output: state }) %() { return { kind: 'dim', at: [1, 2], ok: true }; }`,
    'output-mismatch',
    '"kind" is string',
  ],
  [`@Query({ output: state }) %() { return { kind: 'on', at: [1, 2], ok: true, extra: 1 }; }`],
  [`@Query({ output: state }) %() { return { kind: ON, at: [1, 2], ok: true }; }`],
  [
    '@Query({ output: z.object({ role: z.literal(Role.A), n: z.literal(-1) }) }) %() { return { role: Role.A, n: -1 }; }',
  ],
  ['@Query({ output: z.literal(Role.A) }) %() { return Role.B; }', 'output-mismatch', 'not Role.A'],
  ['@Query({ output: id.optional() }) async %() {}'],
  ['@Query({ output: id }) async %() {}', 'output-mismatch', 'it is void'],
  ['@Query({ output: id }) async %() { throw new Error(); }'],
  [`@Query({ output: z.array(z.string()) }) %(): readonly string[] { return []; }`],
  [`@Subscription({ output: id }) async *%() { yield tracked('1', { id: 1 }); }`, 'output-mismatch', 'emits'],
  [`@Subscription({ output: id }) async *%() { yield tracked('1', { id: '' }); }`],
  [`@Query() %() { return JSON.parse(''); }`, 'any-type', 'the output of'],
  [`@Query({ input: z.object({ a: z.array(z.object({ b: z.any() })) }) }) %() {}`, 'any-type', '"a.b" in the input'],
  [`@Query({ output: id }) %() { return JSON.parse(''); }`],
  ['@Query() %(@Input() input: { id: string }) {}', 'unvalidated-input', 'Add an "input" schema'],
  ['@Query() %(@Input() input: Dto) {}', 'unvalidated-input', 'Bind a ValidationPipe'],
  ['@Query() %(@Input(new ValidationPipe()) input: Dto) {}'],
  ['@Query() @UsePipes(ValidationPipe) %(@Input() input: Dto) {}'],
  ['@Query() @UsePipes(ValidationPipe) %(@Input() input: { id: string }) {}', 'unvalidated-input', 'DTO class'],
  ['@Query() %(@Input() input: unknown) {}'],
];
const RECORDING = { 'tsconfig.json': tsconfig({ emitDecoratorMetadata: true }) };
const FIRST_LINE = 4;

describe('a method and its schemas', () => {
  let app, result;
  beforeAll(() => {
    app = createApp(oneRouter(HEAD, CASES.map(([method], index) => method.replace('%', `m${index}`)).join('\n'))).write(
      RECORDING,
    );
    result = app.generate();
  });

  test.each(CASES.map(([method, code, text], index) => ({ method, code, text, index })))(
    '$method: $code',
    ({ code, text, index }) => {
      const expected = code ? [{ severity: 'warning', code, message: expect.stringContaining(text) }] : [];
      expect(result.problems.filter(({ line }) => line === FIRST_LINE + index)).toMatchObject(expected);
    },
  );

  test('warnings let the file be written, unless the run is strict', () => {
    expect(result).toMatchObject({ ok: true, files: [{ status: 'written' }] });
    const strict = app.generate({ strict: true, out: 'strict.ts' });
    expect(strict).toMatchObject({
      ok: false,
      files: [],
      problems: result.problems.map((one) => ({ ...one, severity: 'error' })),
    });
  });
});

test('a global pipe validates a DTO class', () => {
  const head = `${HEAD} export const setUp = (app: import('@nestjs/common').INestApplication) => app.useGlobalPipes(new ValidationPipe());`;
  expect(
    createApp(oneRouter(head, '@Query() get(@Input() input: Dto) {}')).write(RECORDING).generate().problems,
  ).toEqual([]);
});

test('a DTO class is typed as what its pipe accepts', () => {
  const head = `${HEAD} import { Expose } from 'class-transformer'; import { IsOptional } from 'class-validator';
    class Page { @IsOptional() take: number = 20; skip = 0; }
    class Search { @Expose({ name: 'q' }) @IsString() text!: string; @Expose({ name: 'out', toPlainOnly: true }) page!: Page; }`;
  const app = createApp(oneRouter(head, '@Query() @UsePipes(ValidationPipe) get(@Input() input: Search) {}')).write(
    RECORDING,
  );
  expect(app.generate().problems).toEqual([]);
  expect(app.read()).toContain('interface Page { take?: number; skip: number }');
  expect(app.read()).toContain('interface Search { q: string; page: Page }');
});

test('without strictNullChecks the types stay exact, and only what the app itself checks is reported', () => {
  const methods = `@Query({ input: id, output: z.string().nullable() }) exact(@Input('take') take: number) { return undefined; }
    @Query() built() { const list = []; list.push(1); return { list, next: null }; }
    @Query({ input: z.literal(first([{ n: 1 }].find(Boolean).n)) }) laxCode() {}
    @Query({ input: id }) wrong(@Input('id') n: number) {}
    @Query() open() { return new Bag(); }`;
  const head = `${HEAD} const first = <T>(value: T) => value; class Bag { items = []; owner = null; }`;
  const app = createApp({ ...oneRouter(head, methods), 'tsconfig.json': tsconfig({ strict: false }) });
  expect(app.generate().problems).toMatchObject([
    { code: 'input-mismatch', line: 7 },
    { code: 'any-type', line: 8 },
  ]);
  const client = createApp({
    'src/server.ts': app.read(),
    'src/client.ts': `import type { RouterInputs, RouterOutputs } from './server.js'; ${SAME}
      const input: Same<RouterInputs['a']['exact'], { id: string; take?: number }> = true;
      const output: Same<RouterOutputs['a']['exact'], string | null> = true;
      const built: Same<RouterOutputs['a']['built'], { list: number[]; next: null }> = true;
      const open: Same<RouterOutputs['a']['open'], { items: any[]; owner?: any }> = true;`,
  });
  expect(client.compile()).toEqual([]);
});
