import { describe, expect, it } from '@jest/globals';
import { Injectable, Module } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { type } from 'arktype';
import {
  AppRouterHost,
  Ctx,
  Input,
  Middleware,
  Mutation,
  Query,
  Router,
  TRPCModule,
  UseMiddlewares,
} from 'nestjs-trpc-gateway';
import * as superstruct from 'superstruct';
import * as valibot from 'valibot';
import * as yup from 'yup';
import { z } from 'zod';
import { startApp } from '../support/app.js';

const pathsOf = (app) => Object.keys(app.get(AppRouterHost).appRouter._def.procedures).sort();

function routerWith(alias, name, key) {
  const { [name]: routerClass } = { [name]: class {} };
  routerClass.prototype[key] = () => name;
  Query()(routerClass.prototype, key, Object.getOwnPropertyDescriptor(routerClass.prototype, key));
  Router(alias)(routerClass);
  return routerClass;
}

describe('discovery', () => {
  it('names, nests and merges routers from any module, in any import order', async () => {
    @Module({ providers: [routerWith(undefined, 'APIKeyRouter', 'list'), routerWith('admin.users', 'A', 'ban')] })
    class Before {}
    @Module({ providers: [routerWith('admin.users', 'B', 'list'), routerWith('', 'Root', 'health')] })
    class After {}
    const { app, client } = await startApp({ options: null, imports: [Before, TRPCModule.forRoot(), After] });
    expect(pathsOf(app)).toEqual(['admin.users.ban', 'admin.users.list', 'apiKeyRouter.list', 'health']);
    expect(await client().admin.users.list.query()).toBe('B');
  });

  it('serves inherited procedures, but no override that is not decorated', async () => {
    class Base {
      @Query() who() {
        return this.constructor.name;
      }
      @Query() hidden() {}
      @Query() changed() {}
    }
    @Router()
    class Child extends Base {
      hidden() {}
      @Mutation() changed() {
        return 'mutated';
      }
    }
    const { app, client } = await startApp({ providers: [Child] });
    expect(pathsOf(app)).toEqual(['child.changed', 'child.who']);
    expect([await client().child.who.query(), await client().child.changed.mutate()]).toEqual(['Child', 'mutated']);
  });

  it('finds a router under any kind of provider, once', async () => {
    const [A, B, C] = ['a', 'b', 'c'].map((alias) => routerWith(alias, alias, 'go'));
    const { app } = await startApp({
      providers: [
        { provide: 'a', useClass: A },
        { provide: 'b', useFactory: async () => new B() },
        { provide: 'c', useValue: new C() },
        { provide: 'again', useExisting: 'a' },
      ],
    });
    expect(pathsOf(app)).toEqual(['a.go', 'b.go', 'c.go']);
  });

  it('works in an application context, which has no server', async () => {
    @Module({ imports: [TRPCModule.forRoot()], providers: [routerWith('r', 'R', 'go')] })
    class Worker {}
    const worker = await NestFactory.createApplicationContext(Worker, { logger: false, abortOnError: false });
    expect(await worker.get(AppRouterHost).appRouter.createCaller({}).r.go()).toBe('R');
    await worker.close();
  });
});

it.each([
  ['zod', z.object({ id: z.string() })],
  ['valibot', valibot.string()],
  ['arktype', type('string')],
])('refuses a schema of %s in place of the options, which would validate nothing', (_, schema) => {
  const define = () => {
    class R {
      @Query(schema) go() {}
    }
    return R;
  };
  expect(define).toThrow(/R\.go was given a schema in place of its options/);
});

describe('forRootAsync', () => {
  @Injectable()
  class Config {
    async createTRPCOptions() {
      return { basePath: 'rpc/' };
    }
  }
  @Module({ providers: [Config], exports: [Config] })
  class ConfigModule {}

  it.each([
    ['useFactory', { imports: [ConfigModule], inject: [Config], useFactory: (config) => config.createTRPCOptions() }],
    ['useClass', { useClass: Config }],
    ['useExisting', { imports: [ConfigModule], useExisting: Config }],
  ])('takes %s', async (_, options) => {
    const imports = [TRPCModule.forRootAsync(options)];
    const { origin } = await startApp({ options: null, imports, providers: [routerWith('r', 'R', 'go')] });
    expect(await (await fetch(`${origin}/rpc/r.go`)).text()).toBe('{"result":{"data":"R"}}');
  });

  it('needs one of them', () => {
    expect(() => TRPCModule.forRootAsync({})).toThrow(/exactly one of/);
  });
});

it('refuses calls, naming the fix, if Nest has no instance of a global guard', async () => {
  const providers = [routerWith('r', 'R', 'go'), { provide: APP_GUARD, useFactory: () => null }];
  const { client } = await startApp({ providers });
  await expect(client().r.go.query()).rejects.toThrow('"useClass" in place of "useExisting"');
});

describe('start-up fails, naming the cause', () => {
  class Missing {
    use() {}
    create() {}
    onError() {}
  }
  @Router()
  class Guarded {
    @Query() @UseMiddlewares(Missing) go() {}
  }
  @Router()
  class Unparsed {
    @Query({ input: { name: z.string() } }) go() {}
  }
  const Twice = routerWith('r', 'Twice', 'go');
  @Module({ providers: [Twice] })
  class Other {}

  it.each([
    [
      { providers: [routerWith('r', 'A', 'go'), routerWith('r', 'B', 'go')] },
      /A\.go and B\.go both need the path "r\.go"/,
    ],
    [{ providers: [routerWith('', 'A', 'r'), routerWith('r', 'B', 'go')] }, /A\.r and B\.go both need the path "r"/],
    [{ providers: [routerWith('r', 'B', 'go'), routerWith('', 'A', 'r')] }, /B\.go and A\.r both need the path "r"/],
    [{ providers: [Twice], imports: [Other] }, /Twice\.go is provided twice/],
    [{ providers: [routerWith('r', 'A', 'apply')] }, /A\.apply cannot be served: tRPC reserves the name "apply"/],
    [{ providers: [Guarded] }, /middleware Missing of Guarded\.go cannot be resolved/],
    [{ providers: [Unparsed] }, /"input" of Unparsed\.go is no parser/],
    [{ options: { context: Missing } }, /context Missing of TRPCModule cannot be resolved/],
    [{ options: { context: Twice }, providers: [Twice] }, /context Twice of TRPCModule has no method "create"/],
    [{ options: { onError: Missing } }, /onError handler Missing of TRPCModule cannot be resolved/],
    [{ options: { ws: { hooks: Missing } } }, /hooks Missing of TRPCModule cannot be resolved/],
    [{ options: { ws: { maxPayloadBytes: '1mb' } } }, /"ws\.maxPayloadBytes" must be a number/],
    [{ options: { routers: { legacy: {} } } }, /routers\["legacy"\] is not a tRPC router/],
    [{ options: { transformer: { runtime: JSON } } }, /"transformer" must be an object with serialize/],
    [{ options: { context: { create() {} } } }, /"context" must be a class/],
    [{ options: { isDev: 'false' } }, /"isDev" must be true or false, but got 'false'/],
    [{ options: { ws: 'false' } }, /"ws" must be false or an object/],
    [{ options: { http: null } }, /"http" must be false or an object/],
    [{ options: { http: { allowMethodOverride: 'no' } } }, /"http\.allowMethodOverride" must be true or false/],
    [{ options: { globalMiddlewares: Missing } }, /"globalMiddlewares" must be a list/],
    [{ options: { ws: { verifyConnection: false } } }, /"ws\.verifyConnection" must be a function/],
    [{ options: { ws: { hooks: 'Hooks' } } }, /"ws\.hooks" must be a class or an object/],
    [{ options: { ws: { keepAlive: false } } }, /"ws\.keepAlive" must be an object, such as/],
    [{ options: { ws: { keepAlive: { enabled: 'false' } } } }, /"ws\.keepAlive\.enabled" must be true or false/],
    [{ imports: [TRPCModule.forRoot()] }, /imported more than once/],
  ])('case %#', async (app, message) => {
    await expect(startApp(app)).rejects.toThrow(message);
  });
});

it.each(['autoSchemaFile', 'outputPath', 'schemaFileImports'])('says that the CLI replaces %s', async (option) => {
  const { warnings } = await startApp({ options: { [option]: './x' } });
  expect(warnings).toEqual([expect.stringMatching(new RegExp(`"${option}".*nestjs-trpc-gateway generate`))]);
});

describe('middlewares', () => {
  it('see meta, change context and input, and get the outcome in result.ok', async () => {
    @Injectable()
    class Audit {
      outcomes = [];
      async use({ next, meta, path }) {
        const result = await next({ ctx: { role: meta.role } });
        this.outcomes.push([path, result.ok, result.data ?? result.error.code]);
        return result;
      }
    }
    @Router('r')
    @Middleware(Audit)
    class R {
      @Query({ input: z.number(), meta: { role: 'admin' } })
      @UseMiddlewares(({ next, input, ctx }) => next({ input: input.wrapped, ctx: { again: ctx.role } }))
      go(@Ctx() ctx, @Input() input) {
        return { ctx, input };
      }
    }
    const { app, client } = await startApp({ providers: [R, Audit] });
    const data = { ctx: { role: 'admin', again: 'admin' }, input: 1 };
    expect(await client().r.go.query({ wrapped: 1 })).toEqual(data);
    await expect(client().r.go.query({ wrapped: 'x' })).rejects.toThrow();
    expect(app.get(Audit).outcomes).toEqual([
      ['r.go', true, data],
      ['r.go', false, 'BAD_REQUEST'],
    ]);
  });

  it('may answer by themselves, and must answer', async () => {
    const forgetful = ({ next }) => void next();
    @Router('r')
    class R {
      @Query() @UseMiddlewares(() => ({ ok: true, data: 'cached' })) cached() {}
      @Query() @UseMiddlewares(forgetful) forgotten() {}
    }
    const trpc = (await startApp({ providers: [R] })).client();
    expect(await trpc.r.cached.query()).toBe('cached');
    await expect(trpc.r.forgotten.query()).rejects.toThrow(/middleware forgetful gave no result on r\.forgotten/);
  });
});

it('calls an onError provider, with injection', async () => {
  @Injectable()
  class Reporter {
    codes = [];
    onError({ error }) {
      this.codes.push(error.code);
    }
  }
  const { app, client } = await startApp({ providers: [Reporter], options: { onError: Reporter } });
  await expect(client().nothing.query()).rejects.toThrow();
  expect(app.get(Reporter).codes).toEqual(['NOT_FOUND']);
});

it.each([
  ['valibot', valibot.object({ list: valibot.array(valibot.number()) })],
  ['arktype', type({ list: 'number[]' })],
  ['yup', yup.object({ list: yup.array(yup.number()) })],
  ['superstruct', superstruct.object({ list: superstruct.array(superstruct.number()) })],
])('validates with %s, and gives the path of an issue', async (_, input) => {
  @Router('r')
  class R {
    @Query({ input }) go(@Input('list') list) {
      return list;
    }
  }
  const trpc = (await startApp({ providers: [R] })).client();
  expect(await trpc.r.go.query({ list: [1] })).toEqual([1]);
  await expect(trpc.r.go.query({ list: [1, 'x'] })).rejects.toMatchObject({
    data: { code: 'BAD_REQUEST', issues: [{ path: ['list', 1], message: expect.any(String) }] },
  });
});

it('keeps the answer to an input with very many issues small', async () => {
  @Router('r')
  class R {
    @Mutation({ input: z.array(z.string()) }) go() {}
  }
  const trpc = (await startApp({ providers: [R] })).client();
  const error = await trpc.r.go.mutate(Array(20_000).fill(0)).catch((thrown) => thrown);
  expect(error.data.issues).toHaveLength(100);
  expect(JSON.stringify(error.shape).length).toBeLessThan(20_000);
});
