// What people bring from plain tRPC.
import { describe, expect, it } from '@jest/globals';
import { initTRPC, tracked, TRPCError } from '@trpc/server';
import { Input, Options, Query, RawInput, Router, Subscription, UseMiddlewares } from 'nestjs-trpc-gateway';
import { of } from 'rxjs';
import { z } from 'zod';
import { z as z3 } from 'zod/v3';
import { startApp, watch } from '../support/app.js';

describe('a middleware', () => {
  const t = initTRPC.create();
  const step = (name) => t.middleware(({ ctx, next }) => next({ ctx: { steps: [...(ctx.steps ?? []), name] } }));
  const first = step('first');
  const decode = ({ getRawInput, next }) => next({ getRawInput: async () => JSON.parse(await getRawInput()) });
  const refuse = () => Promise.reject(new TRPCError({ code: 'BAD_REQUEST', message: 'Unreadable' }));

  @Router('a')
  class Steps {
    @Query({ meta: { role: 'admin' } })
    @UseMiddlewares(first.unstable_pipe(step('piped')), ({ batchIndex, next }) => next({ ctx: { batchIndex } }))
    options(@Options() { ctx, meta }) {
      return { ...ctx, meta };
    }
    @Query({ input: z.object({ n: z.number() }) })
    @UseMiddlewares(async (options) => (await decode(options), decode(options)))
    decoded(@Input() input, @RawInput() raw) {
      return { input, raw };
    }
    @Query()
    @UseMiddlewares(({ next }) => next({ getRawInput: refuse }))
    unreadable() {}
  }
  const options = { globalMiddlewares: [first], defaultMeta: { role: 'user', audited: true } };

  it.each(['ws', 'http'])(
    'may come from t.middleware(), and gets batchIndex and defaultMeta, over %s',
    async (link) => {
      const { a } = (await startApp({ options, providers: [Steps] })).client(link);
      const same = { steps: ['first', 'piped'], meta: { role: 'admin', audited: true } };
      expect(await Promise.all([a.options.query(), a.options.query()])).toEqual([
        { ...same, batchIndex: 0 },
        { ...same, batchIndex: 1 },
      ]);
    },
  );

  it('replaces the raw input for what follows, and not for itself', async () => {
    const { a } = (await startApp({ providers: [Steps] })).client();
    expect(await a.decoded.query('{"n":1,"more":2}')).toEqual({ input: { n: 1 }, raw: { n: 1, more: 2 } });
    await expect(a.unreadable.query()).rejects.toThrow('Unreadable');
  });
});

describe("a subscription's output schema for the whole iterable", () => {
  const isIterable = (value) => Symbol.asyncIterator in Object(value);
  async function* names(events) {
    for await (const [id, user] of events) yield tracked(id, z.object({ name: z.string() }).parse(user));
  }
  const start = async (output, link = 'ws') => {
    @Router('a')
    class Users {
      @Subscription({ output })
      users() {
        return of(tracked('1', { name: 'ada', hash: 'secret' }));
      }
    }
    return watch((await startApp({ providers: [Users] })).client(link).a.users).ended();
  };

  it.each([
    ['zod 4', z.custom(isIterable).transform(names), 'ws'],
    ['zod 3', z3.custom(isIterable).transform(names), 'http'],
    ['a function', names, 'ws'],
  ])('works, from %s', async (_, output, link) => {
    expect((await start(output, link)).events).toEqual([{ id: '1', data: { name: 'ada' } }]);
  });

  it.each([z.custom(isIterable).transform((events) => names(events)), (events) => names(events)])(
    'names the fix if it cannot be told from one for an event: %#',
    async (output) => expect((await start(output)).error.message).toContain('the schema of one event'),
  );
});
