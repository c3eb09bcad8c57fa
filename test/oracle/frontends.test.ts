import { execFile } from 'node:child_process';
import { mkdirSync, symlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { beforeAll, expect, test } from '@jest/globals';
import { createApp, oneRouter, SAME, tsconfig } from '../generator/support.js';
import { packages } from './support.js';

const OLDEST = {
  typescript: 'typescript-oldest',
  '@trpc/server': 'trpc-server-oldest',
  '@trpc/client': 'trpc-client-oldest',
  zod: 'zod-oldest',
};

function link(app, names, age) {
  for (const name of names) {
    const path = app.path(`node_modules/${name}`);
    mkdirSync(dirname(path), { recursive: true });
    symlinkSync(age === 'oldest' ? join(packages, OLDEST[name]) : resolve('node_modules', name), path, 'junction');
  }
}

function generate(zod, options) {
  const app = createApp(
    oneRouter(
      `import { tracked } from '@trpc/server'; import { defineError } from 'nestjs-trpc-gateway'; import superjson from 'superjson';
      const Late = defineError('LATE', { code: 'CONFLICT', details: z.object({ by: z.number() }) });
      interface Tree { at: Date; children: Tree[] }`,
      `@Query({ input: z.object({ id: z.string(), take: z.number().default(1) }), errors: [Late] }) tree() { return {} as Tree; }
      @Mutation({ input: z.instanceof(Uint8Array), output: z.object({ n: z.string().transform(Number) }) }) upload() { return { n: '1' }; }
      @Query() async *stream() { yield 1; return 'done'; }
      @Subscription({ errors: [Late] }) async *watch() { yield tracked('1', { at: new Date() }); }`,
      options,
    ),
  );
  link(app, ['zod'], zod);
  expect(app.generate().problems).toEqual([]);
  return app.read();
}

const FORMATTER = 'errorFormatter: ({ shape }) => ({ ...shape, data: { ...shape.data, id: 1 } })';
let files;
beforeAll(() => {
  const [plain, rich] = [generate('newest', ''), generate('newest', `{ transformer: superjson, ${FORMATTER} }`)];
  files = { 'src/plain.ts': plain, 'src/rich.d.ts': rich };
});

test('zod 3.25 gives the same file as zod 4', () => {
  expect(generate('oldest', '')).toBe(files['src/plain.ts']);
});

/** Before TypeScript 5.7, tRPC's own types make `any` of interfaces and streams. */
const INFERRED = (date) => `
  export const output: Same<(typeof tree.children)[0]['at'], ${date}> = true;
  // @ts-expect-error It is no any.
  tree.missing;
  trpc.a.watch.subscribe(undefined, { onData: ({ data }) => true satisfies Same<typeof data, { at: ${date} }> });
  // @ts-expect-error It is a number.
  for await (const n of await trpc.a.stream.query()) n.length;`;

const page = (file, more) => `import type { TRPCClient } from '@trpc/client';
  import type { AppRouter, RouterErrors, RouterInputs } from './${file}.js'; ${SAME}
  declare const trpc: TRPCClient<AppRouter>;
  export const tree = await trpc.a.tree.query({ id: '1' });
  export const input: Same<RouterInputs['a']['tree'], { id: string; take?: number }> = true;
  // @ts-expect-error The id is a string.
  await trpc.a.tree.query({ id: 1 });
  const { n } = await trpc.a.upload.mutate(new Uint8Array(1));
  // @ts-expect-error It is a number.
  n.length;
  declare const data: RouterErrors['a']['watch']['data'];
  if (data.reason === 'LATE') data.details.by.toFixed();
  // @ts-expect-error It is not declared.
  if (data.reason === 'EARLY') data.httpStatus;
  ${more}`;

test.each([
  ['newest', 'newest'],
  ['oldest', 'newest'],
  ['oldest', 'oldest'],
])(
  'the file compiles without skipLibCheck, with the %s tRPC and the %s TypeScript',
  async (trpc, typescript) => {
    const flags = {
      skipLibCheck: false,
      skipDefaultLibCheck: true,
      preserveSymlinks: true,
      noUnusedLocals: true,
      exactOptionalPropertyTypes: true,
    };
    const frontend = createApp({
      ...files,
      'src/plain-page.ts': page('plain', typescript === 'newest' ? INFERRED('string') : ''),
      'src/rich-page.ts': page('rich', typescript === 'newest' ? INFERRED('Date') : ''),
      'tsconfig.json': tsconfig({ ...flags, types: [], lib: ['es2023', 'dom'], noEmit: true }),
    });
    link(frontend, ['@trpc/server', '@trpc/client'], trpc);
    link(frontend, ['typescript'], typescript);
    const tsc = frontend.path('node_modules/typescript/bin/tsc');
    const { code, output } = await new Promise<never>((done) =>
      execFile(process.execPath, [tsc], { cwd: frontend.folder }, (error, stdout) =>
        done({ code: error?.code, output: stdout }),
      ),
    );
    const errors = output.split('\n').filter((line) => /error TS/.test(line));
    // tRPC's own declarations ask for more than this frontend has.
    expect(errors.filter((line) => !line.includes('node_modules/'))).toEqual([]);
    expect(code === undefined).toBe(errors.length === 0);
  },
  180_000,
);
