import { describe, expect, it } from '@jest/globals';
import { Catch, ConflictException, HttpException, Injectable, Scope, UseFilters, UseGuards } from '@nestjs/common';
import { Controller, Get } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, BaseExceptionFilter } from '@nestjs/core';
import { Test } from '@nestjs/testing';
import { initTRPC, TRPCError } from '@trpc/server';
import * as trpc from 'nestjs-trpc-gateway';
import { createTestCaller } from 'nestjs-trpc-gateway/testing';
import superjson from 'superjson';
import { z } from 'zod';
import { PLATFORMS, startApp, watch } from '../../support/app.js';

const { defineError, Input, Mutation, Query, Router, Subscription, TRPCExecutionContext, UseMiddlewares } = trpc;

class Duplicate extends Error {}
const Sold = defineError('SOLD', { code: 'CONFLICT', details: z.number() });
const ERRORS = {
  duplicate: () => new Duplicate('key'),
  crash: () => new Error('db password'),
  missing: () => new TRPCError({ code: 'NOT_FOUND', message: 'No such' }),
  sold: () => new Sold(3),
};
const fail = (name) => {
  throw ERRORS[name]();
};

@Catch(Duplicate)
class Own {
  catch() {
    return new HttpException('Own', 403);
  }
}

@Router({ alias: 'a', errors: [Sold] })
@UseMiddlewares(({ next }) => next())
class Failing {
  @Query({ input: z.string() })
  fail(@Input() name) {
    fail(name);
  }
  @Query()
  @UseMiddlewares(() => fail('duplicate'))
  early() {}
  @Query()
  @UseFilters(Own)
  own() {
    fail('duplicate');
  }
  @Subscription()
  async *stream() {
    yield 1;
    fail('duplicate');
  }
}

const seen = [];

@Catch()
class All {
  catch(exception, host) {
    seen.push(exception);
    const status = exception instanceof HttpException ? exception.getStatus() : 500;
    const res = host.switchToHttp().getResponse();
    res.status(status).header('x-filter', 'ran');
    res.send({ message: status === 500 ? 'Something went wrong' : undefined });
  }
}

@Catch(Duplicate)
@Injectable({ scope: Scope.REQUEST })
class Taken extends BaseExceptionFilter {
  catch(_exception, host) {
    super.catch(new ConflictException('Taken'), host);
  }
}

const globals = (...classes) => classes.map((useClass) => ({ provide: APP_FILTER, useClass }));
const failureOf = (promise) => promise.then(undefined, ({ message, data }) => ({ message, ...data }));
const options = { asRoutes: true, isDev: false };

describe.each(PLATFORMS)('global filters on %s', (platform) => {
  it.each(['ws', 'http'])('run once for each failure, after the own ones, over %s', async (link) => {
    const t = initTRPC.create();
    const routers = { plain: t.router({ fail: t.procedure.query(() => fail('duplicate')) }) };
    const providers = [Failing, ...globals(All, Taken)];
    const { client, errors, httpUrl } = await startApp({ platform, options: { ...options, routers }, providers });
    const { a, plain } = client(link);
    seen.length = 0;

    const calls = [a.fail.query('duplicate'), a.early.query(), plain.fail.query(), a.own.query()];
    const taken = { code: 'CONFLICT', message: 'Taken' };
    expect(await Promise.all(calls.map(failureOf))).toMatchObject([taken, taken, taken, { message: 'Own' }]);
    expect((await watch(a.stream).ended()).error.message).toBe('Taken');
    expect(seen).toEqual([]);

    expect(await failureOf(a.fail.query('crash'))).toMatchObject({ message: 'Something went wrong', httpStatus: 500 });
    expect(await failureOf(a.fail.query('missing'))).toMatchObject({ message: 'No such', code: 'NOT_FOUND' });
    expect(await failureOf(a.fail.query('sold'))).toMatchObject({ code: 'CONFLICT', reason: 'SOLD', details: 3 });
    expect(await failureOf(a.fail.query(1))).toMatchObject({ code: 'BAD_REQUEST', issues: [{ path: [] }] });
    expect(seen).toHaveLength(4);
    expect(errors).toEqual([expect.stringContaining('a.fail failed: Error: db password')]);
    expect((await fetch(`${httpUrl}/a.fail?input="crash"`)).headers.has('x-filter')).toBe(false);
  });

  it("catch what the context's provider throws, once for each socket or HTTP request", async () => {
    class Context {
      create({ req }) {
        return req.headers['x-fail'] ? fail(req.headers['x-fail']) : {};
      }
      identify() {
        fail('duplicate');
      }
    }
    const providers = [Failing, Context, ...globals(All, Taken)];
    const { client, socket, errors } = await startApp({
      platform,
      options: { ...options, context: Context },
      providers,
    });
    const taken = { message: 'Taken', data: { code: 'CONFLICT' } };
    for (const headers of [{ 'x-fail': 'duplicate' }, {}]) {
      expect((await (await socket('', { headers })).reply(null)).error).toMatchObject(taken);
      expect((await watch(client('http', { headers }).a.stream).ended()).error).toMatchObject(taken);
    }
    expect(errors).toEqual([]);

    seen.length = 0;
    const { a } = client('http', { headers: { 'x-fail': 'crash' } });
    const failures = await Promise.all([a.own.query(), a.early.query()].map(failureOf));
    expect(failures).toMatchObject(Array(2).fill({ message: 'Something went wrong' }));
    expect(seen).toHaveLength(1);
    expect(errors).toEqual([expect.stringContaining('db password')]);
  });

  it('catch what a request-scoped provider throws as it is made', async () => {
    @Router('b')
    @Injectable({ scope: Scope.REQUEST })
    class Scoped {
      constructor() {
        fail('duplicate');
      }
      @Query() get() {}
    }
    const { client } = await startApp({ platform, options, providers: [Scoped, ...globals(Taken)] });
    expect(await failureOf(client().b.get.query())).toMatchObject({ code: 'CONFLICT', message: 'Taken' });
  });

  it("may be Nest's own, which logs a crash once", async () => {
    const setup = (app) => app.useGlobalFilters(new BaseExceptionFilter(app.getHttpAdapter()));
    const { client, errors } = await startApp({ platform, options, providers: [Failing], setup });
    expect(await failureOf(client().a.fail.query('crash'))).toMatchObject({ message: 'Internal server error' });
    expect(await failureOf(client().a.fail.query('missing'))).toMatchObject({ code: 'NOT_FOUND' });
    expect(errors).toEqual([expect.stringContaining('db password')]);
  });
});

it('a global filter that asks for TRPCError gets it, and one that throws its argument changes nothing', async () => {
  const got = [];
  const rethrowing = (...types) => {
    @Catch(...types)
    class Filter {
      catch(exception) {
        got.push(exception.constructor);
        throw exception;
      }
    }
    return globals(Filter);
  };
  for (const filters of [rethrowing(TRPCError), rethrowing()]) {
    const { client } = await startApp({ options, providers: [Failing, ...filters] });
    expect(await failureOf(client().a.fail.query(1))).toMatchObject({ issues: [{ path: [] }] });
  }
  expect(got).toEqual([TRPCError, HttpException]);
});

it('global filters run in a testing module that has no platform', async () => {
  const metadata = { imports: [trpc.TRPCModule.forRoot(options)], providers: [Failing, ...globals(Taken)] };
  const module = await Test.createTestingModule(metadata).compile();
  await expect(createTestCaller(module).a.fail('duplicate')).rejects.toThrow('Taken');
  await module.close();
});

describe('the context of an enhancer', () => {
  @Router('a')
  class Saving {
    @Mutation()
    save() {}
    @Query()
    @UseGuards({ canActivate: (context) => ({ http: [true] })[context.getType()][0] })
    picky() {}
  }
  @Controller()
  class Page {
    @Get()
    get() {}
  }
  const start = async (asRoutes, platform = 'express') => {
    const views = [];
    const canActivate = (context) => {
      const path = TRPCExecutionContext.is(context) && TRPCExecutionContext.create(context).getPath();
      return views.push([context.getType(), path, context.switchToHttp().getRequest().body]);
    };
    const providers = [Saving, { provide: APP_GUARD, useValue: { canActivate } }];
    const options = { asRoutes, transformer: superjson };
    return { views, ...(await startApp({ platform, options, providers, controllers: [Page] })) };
  };

  it.each(PLATFORMS)("is an HTTP one with asRoutes, with a mutation's own input as body, on %s", async (platform) => {
    const { client, origin, views, app } = await start(true, platform);
    const inputs = [{ at: new Date(1) }, 'text'];
    for (const { a } of [client('ws'), client('http')]) await Promise.all(inputs.map((input) => a.save.mutate(input)));
    for (const input of inputs) await createTestCaller(app).a.save(input);
    expect(views.splice(0)).toEqual([...inputs, ...inputs, ...inputs].map((input) => ['http', 'a.save', input]));
    await fetch(origin);
    expect(views).toEqual([['http', false, undefined]]);
  });

  it("leaves the body of a server-side caller's request alone", async () => {
    const { app, views } = await start(true);
    const req = { headers: {}, body: 'outer' };
    await app.get(trpc.AppRouterHost).appRouter.createCaller({ req }).a.save('inner');
    expect([views[0][2], req.body]).toEqual(['inner', 'outer']);
  });

  it('keeps its type without it, and a guard that crashes on that is told the fix once', async () => {
    const { client, views, warnings } = await start(false);
    for (const link of ['ws', 'http']) await expect(client(link).a.picky.query()).rejects.toThrow('undefined');
    expect(views[0].slice(0, 2)).toEqual(['trpc', 'a.picky']);
    expect(warnings).toEqual([expect.stringMatching(/crashed on Saving.picky.*asRoutes: true/)]);
  });
});
