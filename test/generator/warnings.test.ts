// What the source does not tell becomes a warning that names the procedure.
import { beforeAll, describe, expect, test } from '@jest/globals';
import { createApp, IMPORTS, oneRouter, problemsOf, SAME, tsconfig } from './support.js';

const RECORDING = { 'tsconfig.json': tsconfig({ emitDecoratorMetadata: true }) };
const FIRST_LINE = 4;

describe('inputs and outputs', () => {
  const head = [
    `import { ValidationPipe, type INestApplication } from '@nestjs/common'; import { IsDate, IsEmail } from 'class-validator';`,
    `import { Expose, Type } from 'class-transformer'; import { zfd } from 'zod-form-data'; import { z as z3 } from 'zod/v3'; import * as yup from 'yup';`,
    `import { Dto, type TypeOnly } from './dto.js'; import { Foreign } from 'foreign'; import { StreamableFile, UseInterceptors } from '@nestjs/common'; import { CacheInterceptor } from '@nestjs/cache-manager';`,
    `export const setUp = (app: INestApplication) => app.useGlobalPipes(new ValidationPipe()); type Alias = Dto; class Bare { @Expose() id!: number }`,
    `class Raw { @IsDate() at!: Date } class Typed { @IsDate() @Type(() => Date) at!: Date } const day = z3.coerce.date();`,
    `class ById { transform(id: string) { return new Dto(); } } class Keyed { @IsEmail() @Expose({ name: process.env.KEY }) email!: string }`,
  ].join(' ');
  // One method a line: [method, code or nothing, part of the message]
  const cases = [
    ['@Query({ input: z.object({ at: z.date().optional() }) }) %() {}', 'unsendable-input', '"at" in the input'],
    ['@Query({ input: z.object({ ids: z.array(z.bigint()) }) }) %() {}', 'unsendable-input', 'superjson'],
    ['@Query({ input: z.set(z.string()) }) %() {}', 'unsendable-input', 'JSON has no Set'],
    ['@Mutation({ input: z.object({ picture: z.file() }) }) %() {}', 'unsendable-input', 'FormData'],
    ['@Query({ input: z.instanceof(FormData) }) %() {}', 'unsendable-input', 'mutation'],
    ['@Query({ input: z3.object({ from: day, to: z3.date() }) }) %() {}', 'unsendable-input', '"to" in the input'],
    ['@Query({ input: z.object({ a: z.coerce.date<Date>(), b: z.date().or(z.string()) }) }) %() {}'],
    ['@Query({ input: yup.object({ at: yup.date().required() }) }) %() {}'],
    ['@Query({ input: (raw: unknown) => new Date(raw as string) }) %() {}'],
    ['@Query() %(@Input() input: Raw) {}', 'unsendable-input', 'JSON has no Date'],
    ['@Query() %(@Input() input: Typed) {}'],
    ['@Mutation({ input: zfd.formData({ title: zfd.text(), doc: zfd.file() }) }) upload() {}'],

    ['@Query() %(@Input() input: Dto | undefined) {}', 'unvalidated-input', 'Write "input?: Dto"'],
    ['@Query() %(@Input(new ValidationPipe()) input: Dto | null) {}', 'unvalidated-input', 'records a class'],
    ['@Query() %(@Input() input: Alias) {}', 'unvalidated-input', 'records a class'],
    ['@Query() %(@Input() input: TypeOnly) {}', 'unvalidated-input', 'without "type"'],
    ['@Query() %(@Input() input: Bare) {}', 'unvalidated-input', 'DTO class'],
    ['@Query() %(@Input() input?: Dto) {}'],
    ['@Query() %(@Input() input: Keyed) {}', 'unclear-input', '"email" in the input'],
    [`@Query() converted(@Input('id', ById) user: Dto) {}`],

    ['@Query({ output: (result: unknown) => String(result) }) %() { return 1n; }'],
    ['@Query({ output: { parse: (n: number) => String(n) } }) %() { return 1; }'],
    [`@Query({ output: (n: number) => String(n) }) %() { return ''; }`, 'output-mismatch', 'not number'],
    [
      `@Query({ output: z.looseObject({ note: z.string().optional() }) }) %() { return {}; }`,
      'optional-beside-index',
      '"note"',
    ],
    [
      `@Query({ meta: { openapi: { method: 'GET', path: '/a' } } }) download() { return new StreamableFile(Buffer.of()); }`,
    ],
    ['@Query() @UseInterceptors(Foreign) %() { return 1; }', 'unknown-interceptor', 'Foreign'],
    ['@Query() @UseInterceptors(CacheInterceptor) %() { return 1; }'],
  ];
  let app, result;
  beforeAll(() => {
    app = createApp({
      ...oneRouter(head, cases.map(([method], index) => method.replace('%', `m${index}`)).join('\n')),
      ...RECORDING,
      'src/dto.ts': `import { IsEmail } from 'class-validator'; export class Dto { @IsEmail() email!: string } export class TypeOnly extends Dto {}`,
      'node_modules/foreign/package.json': '{ "name": "foreign" }',
      'node_modules/foreign/index.d.ts': 'export declare class Foreign { intercept(context: any, next: any): any }',
    });
    result = app.generate();
  });

  test.each(cases.map(([method, code, text], index) => ({ method, code, text, index })))(
    '$method: $code',
    ({ code, text, index }) => {
      const expected = code ? [{ severity: 'warning', code, message: expect.stringContaining(text) }] : [];
      expect(result.problems.filter(({ line }) => line === FIRST_LINE + index)).toMatchObject(expected);
    },
  );

  test('the input and output types of a form, a download and a converting pipe', () => {
    const client = createApp({
      'src/server.ts': app.read(),
      'src/client.ts': `import type { RouterInputs, RouterOutputs } from './server.js'; ${SAME}
        type Upload = RouterInputs['a']['upload'];
        const form: Upload = new FormData();
        // @ts-expect-error
        const number: Upload = 42;
        // @ts-expect-error
        const typo: Upload = { titel: 1 };
        const download: [RouterOutputs['a']['download']] extends [never] ? true : false = true;
        const converted: Same<RouterInputs['a']['converted'], { id: string }> = true;`,
    });
    expect(client.compile()).toEqual([]);
  });
});

describe('a DTO class', () => {
  const app = (base, pipe = '{ provide: TOKEN, useClass: ValidationPipe }') => ({
    'src/app.ts': `${IMPORTS} import { ValidationPipe } from '@nestjs/common'; import { APP_PIPE as TOKEN } from '@nestjs/core'; import { IsEmail } from 'class-validator';
      class Dto { @IsEmail() email!: string } // app.useGlobalPipes() in a comment binds nothing.
      abstract class Base<T> { @Mutation() create(@Input() dto: ${base}) {} }
      @Router('users') class Users extends Base<Dto> {}
      @Module({ imports: [TRPCModule.forRoot()], providers: [Users, ${pipe}] }) export class AppModule {}`,
  });

  test.each([
    ['is validated by a global pipe', { ...app('Dto'), ...RECORDING }, undefined],
    ['is not validated behind a type parameter', { ...app('T'), ...RECORDING }, 'records a class'],
    ['is not validated without emitDecoratorMetadata', app('Dto'), 'emitDecoratorMetadata'],
    ['is not validated without a pipe', { ...app('Dto', ''), ...RECORDING }, 'Bind a ValidationPipe'],
  ])('%s', (_title, files, text) => {
    const expected = text ? [{ code: 'unvalidated-input', message: expect.stringContaining(text) }] : [];
    expect(createApp(files).generate().problems).toMatchObject(expected);
  });
});

describe("an option of the app's setup", () => {
  const head = `import { UseInterceptors, type CallHandler, type ExecutionContext, type INestApplication } from '@nestjs/common'; import { map } from 'rxjs'; declare const isOn: boolean; class ForHttp { intercept(context: ExecutionContext, next: CallHandler) { return context.getType() === 'http' ? next.handle().pipe(map((data) => ({ data }))) : next.handle(); } } class Envelope { intercept(_: ExecutionContext, next: CallHandler) { return next.handle().pipe(map((data) => ({ data }))); } }`;
  const query = '@Query() @UseInterceptors(ForHttp) get() { return 1; }';
  const events = '@Subscription() @UseInterceptors(Envelope) async *get() { yield 1; }';

  test.each([
    ['', query, '{ asRoutes: isOn }', 'ForHttp may change it'],
    ['', query, '{ ...(isOn && { asRoutes: true }) }', 'ForHttp may change it'],
    ['', events, '{ eventInterceptors: isOn ? [Envelope] : [] }', 'whether "eventInterceptors" lists'],
    ['declare const list: never[];', events, '{ eventInterceptors: list }', 'whether "eventInterceptors" lists'],
    [
      'export function setUp(app: INestApplication) { if (isOn) app.useGlobalInterceptors(new Envelope()); }',
      '@Query() get() { return 1; }',
      '',
      'bound under a condition',
    ],
  ])('that is decided at run time gets a warning: %s %s %s', (more, method, options, text) => {
    expect(createApp(oneRouter(`${head} ${more}`, method, options)).generate().problems).toMatchObject([
      { code: 'unclear-result', line: FIRST_LINE, message: expect.stringContaining(text) },
    ]);
  });

  test('an event interceptor maps each value of a query that streams', () => {
    const method = '@Query() @UseInterceptors(Envelope) async *get() { yield 1; }';
    const app = createApp(oneRouter(head, method, '{ eventInterceptors: [Envelope] }'));
    expect(app.generate().problems).toEqual([]);
    expect(app.read()).toContain('output: AsyncIterable<{ data: number }>;');
  });

  test('a transformer that is only stated is taken for superjson, with a warning, if the app imports superjson', () => {
    const app = createApp(
      oneRouter(`import superjson from 'superjson'; declare const given: { transformer: any };`, undefined, 'given'),
    );
    expect(problemsOf(app.generate({ transformer: true }))).toEqual(['warning unclear-transformer app.ts:6']);
  });
});

describe('an error in a declaration file', () => {
  const files = {
    ...oneRouter(
      `import type { Order, Child } from './orders.js'; import type { Page } from 'pages';`,
      ['Order', 'Order[]', 'Child', 'Page']
        .map((type, index) => `@Query() m${index}() { return {} as ${type}; }`)
        .join('\n'),
    ),
    'src/orders.d.ts':
      'export interface Order { id: string; extra?: Missing }\nexport interface Child extends Gone { id: string }',
    'node_modules/pages/package.json': '{ "name": "pages" }',
    'node_modules/pages/index.d.ts': `import type { Cursor } from './cursor'; export interface Page { cursor: Cursor }`,
    'node_modules/pages/cursor.d.ts': `import type { Id } from 'gone'; export interface Cursor { after: Id }`,
  };

  test('that skipLibCheck hides becomes unknown, with a warning for each procedure', () => {
    const app = createApp(files);
    const { ok, problems } = app.generate();
    expect(problemsOf({ problems })).toEqual([4, 5, 6, 7].map((line) => `warning unresolved-type app.ts:${line}`));
    expect(problems[0].message).toMatch(/"extra" in the output of A.m0 .* orders.d.ts:1: Cannot find name 'Missing'/);
    expect(ok).toBe(true);
    expect(app.read()).toContain('interface Order { id: string; extra?: unknown }');
    expect(app.read()).toContain('interface Cursor { after: unknown }');
  });

  test('that tsc reports stops the generator', () => {
    const app = createApp({ ...files, 'tsconfig.json': tsconfig({ skipLibCheck: false }) });
    expect(problemsOf(app.generate())).toContain('error broken-type orders.d.ts:1');
  });
});
