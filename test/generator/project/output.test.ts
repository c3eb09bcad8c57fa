import { readdirSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { createApp, oneRouter, OUT } from '../support.js';

test('the output never replaces code, and a failed write leaves nothing behind', () => {
  const app = createApp({ ...oneRouter(''), blocked: '' });
  const before = app.read('src/app.ts');
  for (const out of ['src/app.ts', 'src', 'tsconfig.json', 'blocked/server.ts']) {
    expect(app.generate({ out }).problems).toMatchObject([{ code: 'output' }]);
  }
  expect(app.read('src/app.ts')).toBe(before);
  expect(readdirSync(app.path('src'))).toEqual(['app.ts']);
});

test.each([
  ['export interface User { id: number }', false],
  ['type Id = string;', false],
  ["declare module '*.svg';", false],
  ["export * from './users.js';", false],
  ['export type AppRouter = any;', true],
  ['export {};', true],
])('an output that holds %s is replaced: %s', (text, isReplaced) => {
  const app = createApp({ ...oneRouter(''), 'web/types.d.ts': text });
  expect(app.generate({ out: 'web/types.d.ts' }).ok).toBe(isReplaced);
  expect(app.read('web/types.d.ts') !== text).toBe(isReplaced);
});

test.each([
  ['nestjs-trpc', OUT, 'const', '"PLACEHOLDER_DO_NOT_REMOVE"'],
  ['nestjs-trpc, after Prettier', 'src/trpc/server.ts', 'const', `\n  'PLACEHOLDER_DO_NOT_REMOVE'`],
  ['@nexica/nestjs-trpc', 'src/trpc.ts', 'export const', `''`],
])('the file of %s is replaced, with one line that says what to do', (_title, out, declare, value) => {
  const former = `import { initTRPC } from '@trpc/server'; const t = initTRPC.create(); const publicProcedure = t.procedure;
    ${declare} appRouter = t.router({ get: publicProcedure.query(async () => ${value} as any) });
    export type AppRouter = typeof appRouter;`;
  const app = createApp({ ...oneRouter(''), [out]: former });
  expect(app.generate({ out, strict: true }).problems).toMatchObject([{ severity: 'error', code: 'former-output' }]);
  expect(app.read(out)).toBe(former);
  expect(app.generate({ out })).toMatchObject({
    files: [{ status: 'written' }],
    problems: [
      { code: 'former-output', file: app.path(out), message: expect.stringMatching(/^.*nestjs-trpc.*remove.*$/) },
    ],
  });
  expect(app.generate({ out }).problems).toEqual([]);
});
