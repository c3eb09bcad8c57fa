// Short and seeded here. `npm run fuzz` runs it for longer, on a new seed that a failure prints.
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { Input, Mutation, Query, Router, Subscription } from 'nestjs-trpc-gateway';
import { NEVER, of } from 'rxjs';
import superjson from 'superjson';
import { z } from 'zod';
import { request, startApp, until } from '../../support/app.js';

const { FUZZ_RUNS, FUZZ_SEED } = process.env;
const parameters = { numRuns: Number(FUZZ_RUNS ?? 150), seed: Number(FUZZ_SEED ?? (FUZZ_RUNS ? Date.now() : 1)) };

@Router('')
class R {
  @Query() echo(@Input() input) {
    return JSON.stringify(input ?? null).length;
  }
  @Mutation({ input: z.object({ n: z.number() }) }) checked() {}
  @Subscription({ input: z.strictObject({}).optional() }) never() {
    return NEVER;
  }
  @Subscription() short() {
    return of(1, 2);
  }
  @Subscription() async *generator() {
    yield 1;
  }
}

const mostly = (usual) => fc.oneof({ arbitrary: usual, weight: 12 }, { arbitrary: fc.jsonValue(), weight: 1 });
const input = fc.oneof(fc.jsonValue(), fc.record({ json: fc.jsonValue(), meta: fc.jsonValue() }, { requiredKeys: [] }));
const paths = ['echo', 'checked', 'never', 'short', 'generator', '', '__proto__', 'constructor', 'echo._def'];
const message = fc.record(
  {
    id: mostly(fc.constantFrom(0, 1, 2, '1', -0.5, 1e21)),
    jsonrpc: mostly(fc.constant('2.0')),
    method: mostly(fc.constantFrom('query', 'mutation', 'subscription', 'subscription.stop', 'connectionParams')),
    params: mostly(
      fc.record(
        { path: mostly(fc.constantFrom(...paths)), input, lastEventId: mostly(fc.string()) },
        { requiredKeys: ['path'] },
      ),
    ),
  },
  { requiredKeys: ['id', 'method', 'params'] },
);
const json = fc.oneof(message, message, fc.array(message, { maxLength: 8 })).map((value) => JSON.stringify(value));
const frame = fc.oneof(
  { arbitrary: json, weight: 8 },
  fc.tuple(json, fc.nat(), fc.string({ maxLength: 2 })).map(([text, at, patch]) => {
    const cut = at % text.length;
    return text.slice(0, cut) + patch + text.slice(cut + 1);
  }),
  fc.oneof(fc.string({ unit: 'binary' }), fc.constantFrom('PING', 'PONG')),
);

it.each([
  ['JSON', undefined],
  ['superjson', superjson],
])(
  'any frames get well-formed replies, and leave the socket working and nothing behind (%s)',
  async (_, transformer) => {
    const ws = { maxBatchSize: 6, maxSubscriptions: 3 };
    const { socket, stats, errors } = await startApp({ providers: [R], options: { transformer, ws } });
    const last = request('last', 'query', 'echo', { json: null });

    const property = fc.asyncProperty(fc.array(frame, { maxLength: 30, size: 'max' }), async (frames) => {
      const client = await socket();
      for (const data of frames) client.ws.send(data);
      client.send(last);
      expect((await client.reply('last')).result.type).toBe('data');
      for (const reply of client.messages.filter((text) => text !== 'PONG')) {
        expect(Object.keys(reply).filter((key) => key !== 'jsonrpc')).toEqual(['id', reply.error ? 'error' : 'result']);
      }
      client.ws.terminate();
      await until(() => stats.openSockets === 0);
      expect([stats.subscriptions, stats.runningCalls, errors]).toEqual([0, 0, []]);
    });
    await fc.assert(property, parameters);
  },
);
