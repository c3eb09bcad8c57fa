import { describe, expect, it } from '@jest/globals';
import { Injectable, NotFoundException, UnauthorizedException, UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { QueryClient } from '@tanstack/react-query';
import { createServerSideHelpers } from '@trpc/react-query/server';
import { initTRPC, lazy, tracked } from '@trpc/server';
import { fetchRequestHandler } from '@trpc/server/adapters/fetch';
import { createTRPCOptionsProxy } from '@trpc/tanstack-react-query';
import { AppRouterHost, Ctx, Input, Query, Router, Signal, Subscription, TRPCModule } from 'nestjs-trpc-gateway';
import { createSubscriptionTester, createTestCaller } from 'nestjs-trpc-gateway/testing';
import superjson from 'superjson';
import { z } from 'zod';
import { startApp, watch } from '../support/app.js';

@Injectable()
class Greeter {
  signals = [];
  greet(name) {
    return `Hello ${name}`;
  }
}

@Injectable()
class AppContext {
  constructor(private readonly greeter: Greeter) {}
  create({ req }) {
    if (req.headers['x-user'] === 'banned') throw new UnauthorizedException();
    return { greeter: this.greeter, user: req.headers['x-user'] };
  }
}

const needsUser = { canActivate: (context) => 'x-user' in context.switchToHttp().getRequest().headers };

@Router('r')
class R {
  constructor(private readonly greeter: Greeter) {}

  @Query({ input: z.string() })
  greet(@Input() name) {
    return this.greeter.greet(name);
  }

  @Query()
  @UseGuards(needsUser)
  me(@Ctx('user') user) {
    return user ?? 'unknown';
  }

  @Query()
  broken() {
    throw new Error('secret');
  }

  @Subscription({ output: z.number() })
  async *count(@Signal() signal) {
    this.greeter.signals.push(signal);
    for (let n = 0; ; n++) yield n === 1 ? tracked('one', n) : n;
  }
}

const providers = [R, Greeter, AppContext];

describe.each(['ws', 'http'])('plain routers over %s', (link) => {
  const t = initTRPC.create();
  const legacy = t.router({
    hello: t.procedure.input(z.string()).query(({ ctx, input }) => `${ctx.greeter.greet(input)} ${ctx.added}`),
    missing: t.procedure.query(() => Promise.reject(new NotFoundException())),
    buggy: t.procedure.query(() => Promise.reject(new Error('secret'))),
    feed: t.procedure.subscription(async function* () {
      yield tracked('1', 'one');
    }),
    later: lazy(async () => t.router({ go: t.procedure.query(() => 'loaded') })),
  });
  const start = () =>
    startApp({
      providers: [...providers, { provide: APP_GUARD, useValue: needsUser }],
      options: {
        isDev: false,
        context: AppContext,
        routers: { r: legacy },
        globalMiddlewares: [({ next }) => next({ ctx: { added: '!' } })],
      },
    });

  it('are served beside decorated ones, with the context and the global middlewares', async () => {
    const { client, errors } = await start();
    const { r } = client(link, { headers: { 'x-user': 'ada' } });
    expect([await r.hello.query('a'), await r.greet.query('b')]).toEqual(['Hello a !', 'Hello b']);
    expect(await r.later.go.query()).toBe('loaded');
    expect((await watch(r.feed).ended()).events).toEqual([{ id: '1', data: 'one' }]);
    await expect(r.hello.query(1)).rejects.toMatchObject({ data: { code: 'BAD_REQUEST', issues: [{ path: [] }] } });
    await expect(r.missing.query()).rejects.toMatchObject({ data: { code: 'NOT_FOUND' } });
    await expect(r.buggy.query()).rejects.toThrow('Internal server error');
    expect(errors).toEqual([expect.stringContaining('secret')]);
  });

  it('are covered by global guards, lazy ones too', async () => {
    const { r } = (await start()).client(link);
    await expect(r.hello.query(1)).rejects.toMatchObject({ data: { code: 'FORBIDDEN' } });
    await expect(r.later.go.query()).rejects.toMatchObject({ data: { code: 'FORBIDDEN' } });
    expect((await watch(r.feed).ended()).error.data.code).toBe('FORBIDDEN');
  });
});

it('warns of a plain router whose transformer the module lacks', async () => {
  const legacy = initTRPC.create({ transformer: superjson }).router({});
  expect((await startApp({ options: { routers: { legacy } } })).warnings).toEqual([
    expect.stringMatching(/transformer/),
  ]);
});

describe('AppRouterHost.appRouter', () => {
  const start = async () => {
    const server = await startApp({ providers, options: { isDev: false } });
    return { ...server, router: server.app.get(AppRouterHost).appRouter };
  };

  it('works with createCaller, where guards see ctx.req', async () => {
    const { router } = await start();
    expect(await router.createCaller({}).r.greet('Ada')).toBe('Hello Ada');
    await expect(router.createCaller({}).r.me()).rejects.toMatchObject({ code: 'FORBIDDEN' });
    expect(await router.createCaller({ user: 'u', req: { headers: { 'x-user': 'u' } } }).r.me()).toBe('u');
  });

  it('works with the server-side helpers of both React integrations', async () => {
    const { router } = await start();
    expect(await createServerSideHelpers({ router, ctx: {} }).r.greet.fetch('Ada')).toBe('Hello Ada');
    const queryClient = new QueryClient();
    const trpc = createTRPCOptionsProxy({ router, ctx: {}, queryClient });
    expect(await queryClient.fetchQuery(trpc.r.greet.queryOptions('Bo'))).toBe('Hello Bo');
  });

  it('works with fetchRequestHandler, with guards and hidden errors', async () => {
    const { router, errors } = await start();
    const get = (path, headers = {}) =>
      fetchRequestHandler({
        router,
        endpoint: '/x',
        req: new Request(`http://127.0.0.1/x/${path}`, { headers }),
        createContext: ({ req }) => ({ req }),
      });
    expect([(await get('r.me')).status, (await get('r.me', { 'x-user': 'u' })).status]).toEqual([403, 200]);
    expect(await (await get('r.broken')).text()).not.toContain('secret');
    expect(errors).toEqual([expect.stringContaining('secret')]);
  });

  it.each([undefined, superjson])(
    'refuses a file on an adapter, and gives it to a caller (%#)',
    async (transformer) => {
      const circular = { list: [] };
      circular.list.push(circular, circular);
      const results = { Blob: new Blob([]), File: [{ file: new File([], 'a') }], Response: new Response(''), circular };
      const t = initTRPC.create();
      const files = t.router({
        get: t.procedure.input(z.string()).query(({ input }) => results[input] ?? { empty: {} }),
      });
      const { app, errors } = await startApp({ options: { transformer, routers: { files }, isDev: true } });
      const router = app.get(AppRouterHost).appRouter;
      const get = async (kind) => {
        const req = new Request(`http://127.0.0.1/files.get?input=${(transformer ?? JSON).stringify(kind)}`);
        const response = await fetchRequestHandler({ router, endpoint: '', req });
        return `${response.status} ${await response.text()}`;
      };
      for (const kind of ['Blob', 'File', 'Response']) {
        expect(await get(kind)).toMatch(new RegExp(`^500 .*A ${kind} cannot be sent as JSON`));
        expect(errors.splice(0)).toEqual([expect.stringContaining(`A ${kind} cannot be sent as JSON`)]);
        expect(await router.createCaller({}).files.get(kind)).toBe(results[kind]);
      }
      expect(await get('none')).toMatch(/^200 .*"empty":\{\}/);
      expect(await get('circular')).toMatch(transformer ? /^200/ : /^500 .*circular/);
    },
  );
});

describe('createTestCaller', () => {
  const builder = () => Test.createTestingModule({ imports: [TRPCModule.forRoot({ context: AppContext })], providers });

  it('runs the pipeline with overridden providers, on a module that is only compiled', async () => {
    const module = await builder()
      .overrideProvider(Greeter)
      .useValue({ greet: () => 'mocked' })
      .compile();
    const { r } = createTestCaller(module);
    expect(await r.greet('Ada')).toBe('mocked');
    await expect(r.greet(1)).rejects.toMatchObject({ code: 'BAD_REQUEST' });
    await expect(r.me()).rejects.toMatchObject({ code: 'FORBIDDEN' });
  });

  it('builds the context from headers, unless it is given one', async () => {
    const module = await builder().compile();
    expect(await createTestCaller(module, { headers: { 'X-User': 'ada' } }).r.me()).toBe('ada');
    expect(await createTestCaller(module, { headers: { 'x-user': 'ada' }, ctx: { user: 'given' } }).r.me()).toBe(
      'given',
    );
    const banned = createTestCaller(module, { headers: { 'x-user': 'banned' } });
    await expect(banned.r.me()).rejects.toMatchObject({ code: 'UNAUTHORIZED' });
  });

  it('gives a subscription as an async iterable, and aborts its signal when that is closed', async () => {
    const module = await builder().compile();
    const tester = createSubscriptionTester(await createTestCaller(module).r.count());
    expect(await tester.collect(3)).toEqual([0, { id: 'one', data: 1 }, 2]);
    await tester.close();
    expect(module.get(Greeter).signals.map((signal) => signal.aborted)).toEqual([true]);
  });
});
