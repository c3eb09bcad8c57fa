// Each value of a watch equals what the same caller would get from the query.
import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it } from '@jest/globals';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  Catch,
  ClassSerializerInterceptor,
  ConflictException,
  createParamDecorator,
  Inject,
  Injectable,
  Req,
  Res,
  Scope,
  UseFilters,
  UseGuards,
  UseInterceptors,
} from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import { Exclude } from 'class-transformer';
import DataLoader from 'dataloader';
import {
  Ctx,
  Input,
  Mutation,
  Query,
  Router,
  Signal,
  TRPCExecutionContext,
  TRPCLive,
  UseMiddlewares,
} from 'nestjs-trpc-gateway';
import { map, of, timeout } from 'rxjs';
import { z } from 'zod';
import { range } from '../pubsub/support';
import { gate, PLATFORMS, startApp, until, watch } from '../support/app';
import { access, item, roundTrip, shows, startLive, WAYS } from './support';

const A = { id: 'a' };
const requestOf = (context) => context.switchToHttp().getRequest();

describe.each(PLATFORMS)('on %s', (platform) => {
  it.each(WAYS)(
    'each read over %s (asRoutes: %s) has a fresh scope, and what the guards wrote',
    async (link, asRoutes) => {
      let value = 0;
      const counts = { httpMiddleware: 0, guard: 0 };
      const tenant = new AsyncLocalStorage();

      @Injectable({ scope: Scope.REQUEST })
      class Loader {
        role;
        cached;
        constructor(@Inject(REQUEST) readonly req) {}
        load = () => (this.cached ??= value);
      }
      // Nest opens a request scope for such a middleware before the call runs.
      @Injectable({ scope: Scope.REQUEST })
      class HttpMiddleware {
        constructor(readonly loader: Loader) {}
        use(req, _res, next) {
          if (req.originalUrl.includes('app.get')) counts.httpMiddleware++;
          this.loader.load();
          tenant.run('acme', next);
        }
      }
      @Injectable()
      class ScopedGuard {
        constructor(readonly loader: Loader) {}
        canActivate = () => Boolean((this.loader.role = 'admin'));
      }
      const canActivate = (context) => {
        counts.guard++;
        requestOf(context).user = 'ann';
        TRPCExecutionContext.create(context).getContext().team = 'red';
        return true;
      };
      @Router('app')
      class AppRouter {
        constructor(
          readonly live: TRPCLive,
          readonly loader: Loader,
        ) {}

        @Query({ live: { throttleMs: 0 } })
        @UseMiddlewares(({ next, type }) => next({ ctx: { type, seen: value } }))
        @UseGuards({ canActivate }, ScopedGuard)
        get(@Req() req, @Res() res, @Ctx() ctx) {
          this.live.dependOn(item, A);
          res.header('x-read', 'yes');
          const { loader } = this;
          const values = [loader.load(), (req.cached ??= value), ctx.seen];
          const caller = [req.user, loader.req.user, ctx.team, loader.role, ctx.type];
          return { values, caller, tenant: tenant.getStore() ?? null };
        }
      }
      class AppModule {
        configure(consumer) {
          if (asRoutes) consumer.apply(HttpMiddleware).forRoutes('*');
        }
      }
      const imports = [{ module: AppModule, providers: [Loader, ScopedGuard, AppRouter] }];
      const { app, client, errors } = await startApp({ platform, imports, options: { asRoutes } });
      const watcher = watch(client(link).app.get);
      for (const next of [1, 2]) {
        await watcher.received(next);
        value = next;
        await tenant.run('writer', () => app.get(TRPCLive).invalidate(item, A));
      }
      const caller = ['ann', 'ann', 'red', 'admin', 'query'];
      const expected = range(3).map((n) => ({ values: [n, n, n], caller, tenant: asRoutes ? 'acme' : null }));
      expect(await watcher.received(3)).toEqual(expected);
      expect([counts, errors]).toEqual([{ httpMiddleware: Number(asRoutes), guard: 1 }, []]);
    },
  );
});

it("a read sees what its own guard wrote to ctx, and not what another call's guard wrote since", async () => {
  let value = 0;
  const canActivate = (context) => {
    const call = TRPCExecutionContext.create(context);
    call.getContext().role = call.getInput();
    return true;
  };
  @Router('app')
  class AppRouter {
    constructor(readonly live: TRPCLive) {}

    @Query({ live: true })
    @UseGuards({ canActivate })
    get(@Ctx('role') role) {
      this.live.dependOn(item, A);
      return [role, value];
    }
  }
  const { app, client } = await startApp({ providers: [AppRouter] });
  const { get } = client().app;
  // The second guard writes the value that ctx already has.
  const roles = ['guest', 'guest', 'admin'];
  const watchers = [];
  for (const role of roles) await watchers[watchers.push(watch(get, role)) - 1].received(1);
  value = 1;
  await app.get(TRPCLive).invalidate(item, A);
  const values = await Promise.all(watchers.map(async (watcher) => (await watcher.received(2))[1]));
  expect(values).toEqual(roles.map((role) => [role, 1]));
});

it.each(WAYS)('no DataLoader answers a read over %s (asRoutes: %s) from an earlier read', async (link, asRoutes) => {
  let value = 0;
  const newLoader = () => new DataLoader(async (ids) => ids.map(() => value));
  @Injectable()
  class Context {
    create() {
      return {
        own: newLoader(),
        loaders: { nested: newLoader() },
        lazy: new Map(),
        get user() {
          throw new Error('Not logged in');
        },
      };
    }
  }
  @Router('app')
  class AppRouter {
    constructor(readonly live: TRPCLive) {}

    @Query({ live: true })
    @UseGuards({ canActivate: (context) => Boolean((requestOf(context).loader = newLoader())) })
    get(@Ctx() { own, loaders, lazy }, @Req() req) {
      this.live.dependOn(item, A);
      if (lazy.size === 0) lazy.set('rows', newLoader());
      return Promise.all([own, loaders.nested, lazy.get('rows'), req.loader].map((loader) => loader.load('a')));
    }
  }
  const { app, client } = await startApp({ providers: [AppRouter, Context], options: { asRoutes, context: Context } });
  const watcher = watch(client(link).app.get);
  await shows(watcher, [0, 0, 0, 0]);
  value = 1;
  await app.get(TRPCLive).invalidate(item, A);
  await shows(watcher, [1, 1, 1, 1]);
});

it('a guard that runs again does not find its earlier lookup on the request', async () => {
  let role = 'admin';
  const canActivate = (context) => {
    server.live.dependOn(access, { user: 'ann' });
    return (requestOf(context).role ??= role) === 'admin';
  };
  const server = await startLive({ read: () => 0, decorators: [UseGuards({ canActivate })] });
  const watcher = watch(server.client().app.get);
  await watcher.received(1);
  role = 'guest';
  await server.live.invalidate(access, { user: 'ann' });
  expect((await watcher.ended()).error.data.code).toBe('FORBIDDEN');
});

it('a read gets the input as it was sent, and its signal aborts when the client leaves', async () => {
  const signals = [];
  @Router('')
  class R {
    @Query({ live: { refreshMs: 5, throttleMs: 0 } })
    get(@Input() input, @Signal() signal) {
      signals.push(signal);
      return signals.length < 3 ? [input.pages++, signals.length] : new Promise((done) => (signal.onabort = done));
    }
  }
  const { client, stats } = await startApp({ providers: [R] });
  const watcher = watch(client().get, { pages: 1 });
  await until(() => signals.length === 3);
  expect(await watcher.received(2)).toEqual([1, 2].map((count) => [1, count]));
  watcher.unsubscribe();
  await until(() => signals[2].aborted && stats.runningReads === 0);
});

describe.each([false, true])('shared: %s', (shared) => {
  const start = async ({ result = (value) => value, ...more } = {}) => {
    let value = 0;
    const read = (_input, live) => (live.dependOn(item, A), result(value));
    const server = await startLive({ live: { shared, throttleMs: 0 }, read, ...more });
    return { ...server, set: (next) => ((value = next), server.live.invalidate(item, A)) };
  };

  it('no cache interceptor answers a read', async () => {
    const { client, set } = await start({
      imports: [CacheModule.register({ ttl: 60_000 })],
      decorators: [UseInterceptors(CacheInterceptor)],
      result: (value) => ({ value }),
    });
    const { app } = client();
    await app.get.query();
    await set(1);
    const watcher = watch(app.get);
    await watcher.received(1);
    await set(2);
    expect([await watcher.received(2), await app.get.query()]).toEqual([[{ value: 1 }, { value: 2 }], { value: 0 }]);
  });

  it('each value passes the output schema', async () => {
    const { client, set, errors } = await start({
      output: z.object({ value: z.number() }),
      result: (value) => ({ value, secret: 'x' }),
    });
    const watcher = watch(client().app.get);
    await watcher.received(1);
    await set(1);
    await watcher.received(2);
    await set('no number');
    expect((await watcher.ended()).events).toEqual([{ value: 0 }, { value: 1 }]);
    expect(errors).toEqual([expect.stringContaining('Output validation failed')]);
  });

  it('each value passes a serializer', async () => {
    class User {
      @Exclude() password = 'secret';
      constructor(readonly visits) {}
    }
    const decorators = [UseInterceptors(ClassSerializerInterceptor)];
    const { client, set } = await start({ decorators, result: (value) => [new User(value)] });
    const watcher = watch(client().app.get);
    await watcher.received(1);
    await set(1);
    expect(await watcher.received(2)).toEqual([[{ visits: 0 }], [{ visits: 1 }]]);
  });

  it('the error of a later read passes the exception filters', async () => {
    @Catch(RangeError)
    class Filter {
      catch() {
        throw new ConflictException('Filtered');
      }
    }
    const { client, set } = await start({ decorators: [UseFilters(Filter)], result: (value) => Array(value) });
    const watcher = watch(client().app.get);
    await watcher.received(1);
    await set(-1);
    expect((await watcher.ended()).error.message).toBe('Filtered');
  });

  it('aroundRead wraps the method in every read', async () => {
    const unitOfWork = new AsyncLocalStorage();
    let units = 0;
    const aroundRead = (run) => void unitOfWork.run(++units, run);
    const { client, set } = await start({ options: { live: { aroundRead } }, result: () => unitOfWork.getStore() });
    const watcher = watch(client().app.get);
    await watcher.received(1);
    await set(1);
    const [first, second] = await watcher.received(2);
    expect(second).toBe(first + 1);
  });

  it('a slow client skips values, and ends with the newest', async () => {
    const padding = 'x'.repeat(512 * 1024);
    const { socket, set, reads } = await start({ result: (value) => ({ value, padding }) });
    const client = await socket();
    client.send({ id: 1, method: 'subscription', params: { path: 'app.get' } });
    await client.received(2);
    client.ws.pause();
    for (const value of range(60, 1)) await set(value).then(() => until(() => reads.length > value));
    client.ws.resume();
    await until(() => client.messages.at(-1).result.data.value === 60);
    expect(client.messages.length).toBeLessThan(50);
  });
});

describe('a shared method', () => {
  const userOf = (context) => requestOf(context).headers.user;

  it('runs once for each change and each list of arguments, behind the guard of every watcher', async () => {
    let [value, guards, serialized] = [0, 0, 0];
    const transformer = { serialize: (data) => (data?.id && serialized++, data), deserialize: (data) => data };
    const { client, live, reads } = await startLive({
      live: { shared: true, throttleMs: 0 },
      options: { transformer },
      decorators: [UseGuards({ canActivate: (context) => (guards++, userOf(context) !== 'eve') })],
      read: ({ id }, live) => (live.dependOn(item, { id }), { id, value }),
    });
    const as = (user) => client('ws', { headers: { user }, transformer: undefined }).app.get;
    const ann = as('ann');
    const inputs = range(40).map(() => ({ id: 'a', page: 1 }));
    const watchers = inputs.map((input) => watch(ann, input));
    const other = watch(ann, { id: 'b' });
    await Promise.all([other, ...watchers].map((watcher) => watcher.received(1)));
    expect((await watch(as('eve'), inputs[0]).ended()).error.data.code).toBe('FORBIDDEN');
    [reads.length, serialized, value] = [0, 0, 1];
    await live.invalidate(item, A);
    for (const watcher of watchers) await shows(watcher, { id: 'a', value: 1 });
    // Once for the revision and once for the frame.
    expect([reads.length, serialized, guards, other.events.length]).toEqual([1, 2, 42, 1]);
  });

  it('is not shared between inputs whose keys have another order, as those of an "orderBy" may', async () => {
    const { client } = await startLive({
      live: { shared: true },
      read: (orderBy, live) => (live.dependOn(item, A), Object.keys(orderBy)),
    });
    const { get } = client().app;
    const [byName, byAge] = [watch(get, { name: 'asc', age: 'asc' }), watch(get, { age: 'asc', name: 'asc' })];
    expect([await byName.received(1), await byAge.received(1)]).toEqual([[['name', 'age']], [['age', 'name']]]);
  });

  it("gets its argument anew from a parameter's pipe, which may load a row", async () => {
    let title = 'old';
    @Router('app')
    class AppRouter {
      constructor(readonly live: TRPCLive) {}

      @Query({ live: { shared: true } })
      get(@Input('id', { transform: (id) => ({ id, title }) }) row) {
        this.live.dependOn(item, { id: row.id });
        return row.title;
      }
    }
    const { app, client } = await startApp({ providers: [AppRouter] });
    const watcher = watch(client().app.get, A);
    await shows(watcher, 'old');
    title = 'new';
    await app.get(TRPCLive).invalidate(item, A);
    await shows(watcher, 'new');
  });

  it("gives each watcher's interceptors a copy of its result", async () => {
    const rows = [{ owner: 'ann' }, { owner: 'bob' }];
    const intercept = (context, next) =>
      next.handle().pipe(
        map((all) => {
          for (const row of all) if (row.owner !== userOf(context)) row.owner = 'hidden';
          return all.map(({ owner }) => owner);
        }),
      );
    const { client, live, reads } = await startLive({
      live: { shared: true, throttleMs: 0 },
      decorators: [UseInterceptors({ intercept })],
      read: (_input, live) => (live.dependOn(item, A), rows),
    });
    const [ann, bob] = ['ann', 'bob'].map((user) => watch(client('ws', { headers: { user } }).app.get));
    await Promise.all([ann.received(1), bob.received(1)]);
    reads.length = 0;
    rows.push({ owner: 'ann' });
    await live.invalidate(item, A);
    await Promise.all([shows(ann, ['ann', 'hidden', 'ann']), shows(bob, ['hidden', 'bob', 'hidden'])]);
    expect(reads).toHaveLength(1);
  });

  it("runs in no caller's async context, also as a plain query", async () => {
    const user = new AsyncLocalStorage();
    let value = 0;
    const { client, live } = await startLive({
      live: { shared: true, throttleMs: 0 },
      decorators: [UseMiddlewares(({ next }) => user.run('ann', next))],
      read: (_input, live) => (live.dependOn(item, A), `${user.getStore()} ${value++}`),
    });
    const { app } = client();
    const watcher = watch(app.get);
    await watcher.received(1);
    await user.run('writer', () => live.invalidate(item, A));
    expect([...(await watcher.received(2)), await app.get.query()]).toEqual(range(3).map((n) => `undefined ${n}`));
  });

  it('is not shared between instances whose state is hidden', async () => {
    class Id {
      #id;
      constructor(id) {
        this.#id = id;
      }
      text = () => this.#id;
    }
    const held = gate();
    const { client, reads } = await startLive({
      live: { shared: true, refreshMs: 60_000 },
      decorators: [UseMiddlewares(({ next, input }) => next({ input: new Id(input) }))],
      read: (id) => held.opened.then(() => id.text()),
    });
    const { app } = client();
    const watchers = ['a', 'b'].map((id) => watch(app.get, id));
    await until(() => reads.length === 2);
    held.open();
    expect(await Promise.all(watchers.map((watcher) => watcher.received(1)))).toEqual([['a'], ['b']]);
  });

  it('fails only the new watcher when the run for that watcher fails, and keeps the others live', async () => {
    let value = 0;
    const { client, live } = await startLive({
      live: { shared: true, throttleMs: 0 },
      read: (_input, live) => {
        if (value < 0) throw new ConflictException();
        return (live.dependOn(item, A), value);
      },
    });
    const trpc = client();
    const old = watch(trpc.app.get);
    await old.received(1);
    value = -1;
    expect((await watch(trpc.app.get).ended()).error.data.code).toBe('CONFLICT');
    value = 1;
    await live.invalidate(item, A);
    await shows(old, 1);
  });

  it('reaches a watcher whose interceptor had stopped waiting for it', async () => {
    const held = gate();
    const intercept = (_context, next) => next.handle().pipe(timeout({ first: 20, with: () => of('fallback') }));
    const { client, stats } = await startLive({
      live: { shared: true, throttleMs: 0 },
      decorators: [UseInterceptors({ intercept })],
      read: (_input, live) => (live.dependOn(item, A), held.opened),
    });
    const watcher = watch(client().app.get);
    await watcher.received(1);
    held.open('read');
    expect(await watcher.received(2)).toEqual(['fallback', 'read']);
    await until(() => stats.runningReads === 0, 5000);
  });

  it('stops running when its last watcher has left', async () => {
    const { client, live, reads, stats } = await startLive({
      live: { shared: true, throttleMs: 0 },
      read: (_input, live) => live.dependOn(item, A),
    });
    const trpc = client();
    const watcher = watch(trpc.app.get);
    await watcher.received(1);
    watcher.unsubscribe();
    await until(() => stats.subscriptions === 0);
    await live.invalidate(item, A);
    await roundTrip(trpc);
    expect(reads).toHaveLength(1);
  });

  it.each([
    ['@Ctx()', Ctx(), undefined, 'its parameter 1 is not @Input()'],
    ['@Req()', Req(), undefined, 'its parameter 1 is not @Input()'],
    ['a custom decorator', createParamDecorator(() => 1)(), undefined, 'its parameter 1 is not @Input()'],
    ['request scope', Input(), Scope.REQUEST, 'its router is request-scoped'],
  ])('is refused at start-up with %s', async (_name, Param, scope, reason) => {
    @Injectable({ scope })
    class Dependency {}
    @Router('')
    class R {
      constructor(readonly dependency: Dependency) {}

      @Query({ live: { shared: true } })
      get(@Param _param) {}
    }
    const starting = startApp({ providers: [R, Dependency] });
    await expect(starting).rejects.toThrow(`R.get has "live: { shared: true }", but ${reason}`);
  });
});

it.each([
  [Query({ live: 'yes' }), 'The "live" of R.get must be true or an object'],
  [Query({ live: { throttle: 1 } }), '"live.throttle" of R.get is unknown'],
  [Query({ live: { refreshMs: 0 } }), '"live.refreshMs" of R.get must be a number from 1'],
  [Mutation({ live: true }), 'only a query can have "live"'],
])('a wrong "live" option is refused (%#)', (Procedure, message) => {
  expect(() => {
    class R {
      @Procedure get() {}
    }
    return R;
  }).toThrow(message);
});
