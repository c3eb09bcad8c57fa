// What the whole app's setup does to a result. The oracle shows that each setup is typed right; these, that it is found.
import { expect, test } from '@jest/globals';
import { createApp, IMPORTS, oneRouter, problemsOf } from '../support.js';

function generate(files, options = {}) {
  const app = createApp(files);
  const result = app.generate(options);
  return { ...result, text: app.read(), output: /output: (.*);/.exec(app.read())[1] };
}

const wrapper = (name, key, test = 'false') =>
  `class ${name} { intercept(context: ExecutionContext, next: CallHandler) { if (${test}) return next.handle(); return next.handle().pipe(map((${key}) => ({ ${key} }))); } }`;
const INTERCEPTING = `import { UseInterceptors, type CallHandler, type ExecutionContext } from '@nestjs/common'; import { APP_INTERCEPTOR, NestFactory } from '@nestjs/core'; import { map } from 'rxjs';`;

test("interceptors apply in Nest's order, and once however many entry points bind them", () => {
  const always = (name) => `export ${wrapper(name, name.toLowerCase(), "context.getType() === 'rpc'")}`;
  const main = `${INTERCEPTING} import { AppModule, B } from './app.js'; (await NestFactory.create(AppModule)).useGlobalInterceptors(new B());`;
  const { problems, output } = generate({
    'src/app.ts': `${IMPORTS} ${INTERCEPTING} ${['A', 'B', 'C', 'D', 'E'].map(always).join('\n')}
      @Router('r') @UseInterceptors(C) class R { @Query() @UseInterceptors(E) @UseInterceptors(D) get() { return 1; } }
      @Module({ imports: [TRPCModule.forRoot()], providers: [R, { provide: APP_INTERCEPTOR, useClass: A }] }) export class AppModule {}`,
    'src/main.ts': main,
    'src/serverless.ts': main,
  });
  expect([problems, output]).toEqual([[], '{ a: { b: { c: { d: { e: number } } } } }']);
});

test.each([
  ['', 'number'],
  ['{ asRoutes: true }', '{ data: number }'],
])('an interceptor for HTTP alone, under forRoot(%s), gives %s', (options, type) => {
  const head = `${INTERCEPTING} ${wrapper('Envelope', 'data', "context.getType() !== 'http'")}`;
  const { problems, output } = generate(
    oneRouter(head, '@Query() @UseInterceptors(Envelope) get() { return 1; }', options),
  );
  expect([problems, output]).toEqual([[], type]);
});

test('an interceptor that decides at run time gets a warning', () => {
  const head = `${INTERCEPTING} ${wrapper('Envelope', 'data', 'Math.random() > 0.5')}`;
  const result = generate(oneRouter(head, '@Query() @UseInterceptors(Envelope) get() { return 1; }'));
  expect(problemsOf(result)).toEqual(['warning unclear-result app.ts:4']);
});

test('a bigint is what the toJSON() that the app gives it makes of it', () => {
  const head = '(BigInt.prototype as any).toJSON = function () { return this.toString(); };';
  const { problems, output } = generate(oneRouter(head, '@Query() get() { return { id: 1n }; }'));
  expect([problems, output]).toEqual([[], '{ id: string }']);
});

test.each([
  ['{ input: own, output: superjson }', 'string', []],
  ['{ serialize: (value: unknown) => superjson.serialize(value), deserialize: own.deserialize }', 'string', []],
  ['own', 'Date', ['warning unclear-result app.ts:4']],
])('with the transformer %s, the date of an instance is a %s', (transformer, type, problems) => {
  const head = `import superjson from 'superjson'; const own = { serialize: String, deserialize: String }; class Row { at = new Date(); }`;
  const result = generate(oneRouter(head, '@Query() get() { return new Row(); }', `{ transformer: ${transformer} }`));
  expect(problemsOf(result)).toEqual(problems);
  expect(result.text).toContain(`interface Row { at: ${type} }`);
});

test("a package's huge type gets one warning, which names the field that brings it in", () => {
  const fields = Array.from({ length: 500 }, (_, index) => `f${index}: Map<1, 1>;`).join(' ');
  const { problems } = generate({
    ...oneRouter(
      `import type { Engine } from 'engine';`,
      '@Query() get() { return {} as { car: { engine: Engine } }; }',
    ),
    'node_modules/engine/package.json': '{ "name": "engine" }',
    'node_modules/engine/index.d.ts': `export interface Engine { ${fields} }`,
  });
  expect(problems).toMatchObject([
    { code: 'huge-type', message: expect.stringMatching(/^"car.engine" .*A.get: Engine.* 500 fields/) },
  ]);
});
