import { rmSync } from 'node:fs';
import { expect, test } from '@jest/globals';
import { writeExamples } from '../support/examples.js';
import { createApp, oneRouter, problemsOf, SAME } from './support.js';

const contextOut = 'src/@generated/context.ts';

const FILES = {
  'src/services.ts': `export class Db { private pool = 1; query<T>(sql: string): T[] { return []; } }
    export enum Plan { Free, Paid }
    export interface User { id: string; plan: Plan }`,
  'src/context.ts': `import type { IncomingMessage } from 'node:http';
    import type { ContextOptions, TRPCContext } from 'nestjs-trpc-gateway';
    import { Db, type User } from './services.js';
    interface Trace { id: string; parent?: Trace }
    export class AppContext implements TRPCContext {
      async create({ req }: ContextOptions) {
        return { db: new Db(), raw: req as IncomingMessage, user: null as User | null, trace: {} as Trace, log(text: string, ...more: number[]) {} };
      }
    }`,
  'src/middlewares.ts': `import type { MiddlewareFn, MiddlewareOptions, MiddlewareResponse, TRPCMiddleware } from 'nestjs-trpc-gateway';
    import type { AuthMiddlewareContext, Context } from './@generated/context.js';
    import { Plan } from './services.js';
    export class AuthMiddleware implements TRPCMiddleware {
      use(opts: MiddlewareOptions<Context>) {
        if (!opts.ctx.user) throw new Error();
        return opts.next({ ctx: { ...opts.ctx, user: opts.ctx.user, since: new Date() } });
      }
    }
    export class PaidMiddleware implements TRPCMiddleware {
      async use({ ctx, next }: MiddlewareOptions<AuthMiddlewareContext>): Promise<MiddlewareResponse> {
        return next({ ctx: { payer: ctx.user.id, plan: Plan.Paid as const } });
      }
    }
    export class LogMiddleware implements TRPCMiddleware {
      use({ next }: MiddlewareOptions) { return next(); }
    }
    export const withLocale: MiddlewareFn<Context, { locale: 'en' | 'de' }> = ({ next }) => next({ ctx: { locale: 'en' } });
    export const maybeTenant: MiddlewareFn = ({ next, path }) => (path ? next({ ctx: { tenant: 1 } }) : next());
    export const requireRole = (role: string) => (opts: MiddlewareOptions<Context>) => opts.next({ ctx: { role } });`,
  'src/trpc.ts': `import { initTRPC } from '@trpc/server'; import type { Context } from './@generated/context.js';
    const t = initTRPC.context<Context>().create();
    export const signedIn = t.middleware(({ ctx, next }) => next({ ctx: { user: ctx.user! } }));
    export const piped = signedIn.unstable_pipe(({ ctx, next }) => next({ ctx: { owner: ctx.user.id } }));
    export const limitTo = (most: number) => t.middleware(({ next }) => next({ ctx: { most } }));
    export const perhaps = t.middleware(({ next, path }) => (path ? next({ ctx: { shard: 1 } }) : next()));
    export const logged = t.middleware(({ next }) => next());`,
  ...oneRouter(
    `import { limitTo, logged, perhaps, piped, signedIn } from './trpc.js';
    import type { PaidMiddlewareContext } from './@generated/context.js'; import { AppContext } from './context.js';
    import { AuthMiddleware, LogMiddleware, PaidMiddleware, requireRole } from './middlewares.js';`,
    `@Query() @UseMiddlewares(AuthMiddleware, PaidMiddleware, requireRole('admin'), signedIn, piped, limitTo(1), perhaps, logged)
    me(@Ctx() ctx: PaidMiddlewareContext) { return { user: ctx.user, payer: ctx.payer }; }`,
    '{ context: AppContext, globalMiddlewares: [LogMiddleware] }',
  ),
};

test('the first run writes the context types that routers and middlewares already import', () => {
  const app = createApp(FILES);
  expect(app.generate({ contextOut })).toMatchObject({
    problems: [],
    files: [{ status: 'written' }, { status: 'written' }],
  });
  app.write({
    'src/check.ts': `import type { IncomingMessage } from 'node:http'; import type * as C from './@generated/context.js';
      import type { RouterOutputs } from './@generated/server.js'; import type { Db, Plan, User } from './services.js'; ${SAME}
      const kept: Identical<[C.Context['db'], C.Context['raw'], C.Context['user']], [Db, IncomingMessage, User | null]> = true;
      const local: Same<C.Context['trace']['parent'], C.Context['trace'] | undefined> = true;
      const method: Identical<Parameters<C.Context['log']>, [string, ...number[]]> = true;
      const narrowed: Identical<[C.AuthMiddlewareContext['user'], C.AuthMiddlewareContext['since']], [User, Date]> = true;
      const chained: Identical<Pick<C.PaidMiddlewareContext, 'user' | 'payer' | 'plan' | 'db'>, { user: User; payer: string; plan: Plan.Paid; db: Db }> = true;
      const annotated: Identical<C.WithLocaleContext['locale'], 'en' | 'de'> = true;
      const sometimes: Identical<C.MaybeTenantContext['tenant'], number | undefined> = true;
      const factory: Identical<C.RequireRoleContext['role'], string> = true;
      const built: Identical<[C.SignedInContext['user'], C.LimitToContext['most']], [User, number]> = true;
      const piped: Identical<Pick<C.PipedContext, 'user' | 'owner' | 'db'>, { user: User; owner: string; db: Db }> = true;
      const branched: Identical<C.PerhapsContext['shard'], number | undefined> = true;
      const sent: Same<RouterOutputs['a']['me'], { user: { id: string; plan: 0 | 1 }; payer: string }> = true;`,
  });
  expect(app.compile()).toEqual([]);
  expect(app.read(contextOut)).not.toMatch(/LogMiddleware|Logged/);
  expect(app.read()).not.toMatch(/Context|Db|services/);
  expect(app.generate({ contextOut, check: true }).ok).toBe(true);
});

test('what the file held before does not matter', () => {
  const app = createApp(FILES);
  app.generate({ contextOut });
  app.write({ 'src/context.ts': FILES['src/context.ts'].replace('trace: {} as Trace', 'region: 1') });
  expect(app.generate({ contextOut, check: true }).files).toMatchObject([{ status: 'unchanged' }, { status: 'stale' }]);
  app.generate({ contextOut });
  const updated = app.read(contextOut);

  rmSync(app.path(contextOut));
  app.generate({ contextOut });
  expect(app.read(contextOut)).toBe(updated);
  app.write({ [contextOut]: `<<<<<<< HEAD\n${updated}` }).generate({ contextOut });
  expect(app.read(contextOut)).toBe(updated);
});

test('create() may be annotated with the generated type', () => {
  const head = `import type { Context } from './@generated/context.js'; class Made { create(): Context { return { n: 1 }; } }`;
  const app = createApp(oneRouter(head, undefined, '{ context: Made }'));
  expect(app.generate({ contextOut }).problems).toEqual([]);
  expect(app.read(contextOut)).toContain('export type Context = { n: number };');
});

test("a package's types are imported by the package's name, also behind a link", () => {
  const head = `import type { Request } from 'express';
    class Made { create() { return { req: {} as Request, id: z.string().brand('Id').parse('') }; } }`;
  const app = createApp(oneRouter(head, undefined, '{ context: Made }'));
  expect(app.generate({ contextOut }).problems).toEqual([]);
  expect(app.read(contextOut)).toMatch(/import\('express'\)[^]*import\('zod'\)/);
  expect(app.compile()).toEqual([]);
});

test('a type that is not exported may be in the context and in what a middleware adds', () => {
  const head = `import type { MiddlewareOptions } from 'nestjs-trpc-gateway'; import type { Context } from './@generated/context.js';
    const user = z.object({ id: z.string(), name: z.string(), age: z.number(), get friend() { return user.optional(); } });
    class Made { create() { return { user: user.optional().parse(1) }; } }
    function signedIn({ ctx, next }: MiddlewareOptions<Context>) { return next({ ctx: { user: ctx.user! } }); }
    export const name = (ctx: import('./@generated/context.js').SignedInContext): string => ctx.user.friend?.name ?? ctx.user.name;`;
  const app = createApp(oneRouter(head, undefined, '{ context: Made }'));
  expect(app.generate({ contextOut }).problems).toEqual([]);
  expect(app.compile()).toEqual([]);
});

test('an unresolved type in the context is an error', () => {
  const head = `import { gone } from './gone.js'; class Made { create() { return { db: gone() }; } }`;
  const app = createApp(oneRouter(head, undefined, '{ context: Made }'));
  expect(problemsOf(app.generate({ contextOut }))).toEqual(['error broken-type app.ts:2']);
});

test('next() is found under another name, and in a helper', () => {
  const head = `import type { MiddlewareOptions as Options, MiddlewareResponse } from 'nestjs-trpc-gateway';
    class Renamed { use({ next: proceed }: Options): Promise<MiddlewareResponse> { return proceed({ ctx: { a: 1 } }); } }
    class Helped {
      use(options: Options): Promise<MiddlewareResponse> { return this.finish(options); }
      private finish({ next }: Options): Promise<MiddlewareResponse> { return next({ ctx: { b: '' } }); }
    }`;
  const app = createApp(oneRouter(head));
  expect(app.generate({ contextOut }).problems).toEqual([]);
  expect(app.read(contextOut)).toContain('RenamedContext = Context & { a: number };');
  expect(app.read(contextOut)).toContain('HelpedContext = Context & { b: string };');
});

test("the manual's example gives the file that the manual shows", () => {
  const app = createApp({});
  writeExamples('docs/reference/generator.md', app.folder);
  const shown = app.read(contextOut).replace(/^.*\n/, '');
  rmSync(app.path(contextOut));
  const procedures = ['account.name', 'issues.newest', 'issues.onClose'];
  expect(app.generate({ contextOut, out: 'web/app-router.d.ts' })).toMatchObject({ procedures, problems: [] });
  expect(app.read(contextOut).replace(/^[^]*?\n\n/, '')).toBe(shown);
  expect(app.write({ 'src/web.ts': `import '../web/types.js';` }).compile()).toEqual([]);
});

test('a plain router generates if it compiles only in the order of types that tsc has by default', () => {
  const app = createApp(
    oneRouter(
      `import { initTRPC } from '@trpc/server'; const t = initTRPC.create();
      const perhaps = t.middleware(({ next, path }) => (path ? next({ ctx: { shard: 1 } }) : next()));
      const old = t.router({ get: t.procedure.use(perhaps).query(({ ctx }) => ({ shard: ctx.shard })) });`,
      undefined,
      '{ routers: { old } }',
    ),
  );
  expect(app.compile()).toEqual([]);
  expect(app.generate().problems).toEqual([]);
  expect(app.read()).toContain('{ shard: number }');
});
