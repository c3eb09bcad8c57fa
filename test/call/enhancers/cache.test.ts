import { inspect } from 'node:util';
import { expect, it } from '@jest/globals';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import { ClassSerializerInterceptor, UseInterceptors } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Exclude, Expose, Transform } from 'class-transformer';
import Keyv from 'keyv';
import { AppRouterHost, Input, Query, Router } from 'nestjs-trpc-gateway';
import superjson from 'superjson';
import { z } from 'zod';
import { startApp } from '../../support/app.js';

class User {
  @Transform(({ value }) => `${value}!`) name = 'ada';
  @Exclude() passwordHash = 'f00d';
  @Expose() get initial() {
    return this.name[0];
  }
}

class Money {
  #cents = 150;
  toJSON() {
    return this.#cents;
  }
}

const RICH = { at: new Date(0), big: 1n, tags: new Set(['a']), byId: new Map([[1, undefined]]), ratio: NaN };

/** Starts a node. `store` holds JSON text, as a shared store does. */
async function startNode({ store = new Map(), stores = [new Keyv({ store })], options = {}, providers = [] }) {
  const node = { runs: 0, store };
  const count = (result) => (node.runs++, result);
  @Router('')
  @UseInterceptors(CacheInterceptor)
  class Cached {
    @Query() users() {
      return count({ list: [new User()] });
    }
    @Query({ output: z.object({ at: z.date() }) }) checked() {
      return count({ at: new Date(0) });
    }
    @Query() rich() {
      return count(RICH);
    }
    @Query() describe(@Input() input) {
      return count(inspect(input));
    }
    @Query() date() {
      return count(new Date(0));
    }
    @Query({ output: z.any() }) plain() {
      return count({ a: [1] });
    }
    @Query({ output: z.instanceof(Money) }) money() {
      return count(new Money());
    }
  }
  const imports = [CacheModule.register(stores ? { stores } : {})];
  const { app, client, warnings } = await startApp({ options, imports, providers: [Cached, ...providers] });
  const api = client();
  return Object.assign(node, {
    app,
    warnings,
    twice: async (name) => [await api[name].query(), await api[name].query()],
  });
}

it('a hit hides and transforms the fields that the miss does, also on a node that has not run the method', async () => {
  const providers = [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }];
  const first = await startNode({ providers });
  const second = await startNode({ providers, store: first.store });
  const expected = { list: [{ name: 'ada!', initial: 'a' }] };
  for (const node of [first, second]) {
    expect(await node.twice('users')).toEqual([expected, expected]);
    expect(node.runs).toBe(1);
  }
});

it('nodes that store a result in different forms do not read each other’s entries', async () => {
  // Without a serializer, a node stores JSON under the key that 0.1.0 uses.
  const plain = await startNode({});
  const providers = [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }];
  const serializing = await startNode({ providers, store: plain.store });
  const whole = { list: [{ name: 'ada', passwordHash: 'f00d' }] };
  expect((await plain.twice('users'))[1]).toEqual(whole);
  expect([...plain.store.keys()]).toEqual(['keyv:/trpc:users']);
  expect((await serializing.twice('users'))[0]).toEqual({ list: [{ name: 'ada!', initial: 'a' }] });
  expect((await plain.twice('users'))[0]).toEqual(whole);
});

it('inputs that JSON cannot tell apart have their own entries', async () => {
  const node = await startNode({});
  const caller = node.app.get(AppRouterHost).appRouter.createCaller({});
  const inputs = [1n, 2n, new Set([1]), new Set([2]), new Map([[1, 2]]), new Map([[1, 3]]), {}];
  for (const input of [...inputs, ...inputs]) expect(await caller.describe(input)).toBe(inspect(input));
  expect(node.runs).toBe(inputs.length);
});

it('a hit passes the output schema, and plain data is stored as it is', async () => {
  const node = await startNode({});
  const expected = { at: '1970-01-01T00:00:00.000Z' };
  expect(await node.twice('checked')).toEqual([expected, expected]);
  expect(await node.twice('plain')).toEqual([{ a: [1] }, { a: [1] }]);
  expect(node.runs).toBe(2);
  expect([...node.store.values()]).toContainEqual(expect.stringContaining('{"a":[1]}'));
});

it('a hit keeps the types that the transformer carries', async () => {
  const node = await startNode({ options: { transformer: superjson } });
  expect(await node.twice('rich')).toEqual([RICH, RICH]);
  expect(await node.twice('date')).toEqual([new Date(0), new Date(0)]);
  expect(node.runs).toBe(2);
});

it('a result that cannot be restored is computed again with a warning, unless the store keeps the object', async () => {
  const shared = await startNode({});
  expect([await shared.twice('money'), shared.runs]).toEqual([[150, 150], 2]);
  expect(shared.warnings).toEqual([expect.stringContaining('Cached.money is not served from the cache')]);
  const inMemory = await startNode({ stores: null });
  expect([await inMemory.twice('money'), inMemory.runs, inMemory.warnings]).toEqual([[150, 150], 1, []]);
});
