import { readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { TRPC_ERROR_CODES_BY_KEY } from '@trpc/server/rpc';
import { diff } from 'nestjs-trpc-gateway/generator';
import { brief, compare, fileOf } from './support.js';

const changes = async (before, after) => brief(await compare(before, after));
const ofProcedure = (before, after) => changes(fileOf({ a: before }), fileOf({ a: after }));

it('lists procedures that are gone, of another kind, new or deprecated, breaks first', async () => {
  const result = await compare(
    fileOf({ 'a.old': {}, 'b.gone': {}, 'b.kind': {}, c: {} }),
    fileOf({ 'a.old': { docs: ['@deprecated Use c.d.'] }, 'b.kind': { type: 'mutation' }, 'c.d': {} }),
  );
  expect(result.ok).toBe(false);
  expect(result.changes.map(({ procedure, breaking, code }) => [procedure, breaking, code])).toEqual([
    ['b.gone', true, 'procedure-removed'],
    ['b.kind', true, 'procedure-kind-changed'],
    ['c', true, 'procedure-removed'],
    ['a.old', false, 'procedure-deprecated'],
    ['c.d', false, 'procedure-added'],
  ]);
});

it('calls it breaking when a query stops being live, and still reads its errors', async () => {
  const declared = [['SOLD', 'CONFLICT']];
  expect(await ofProcedure({ live: true }, {})).toBe('!live-removed');
  expect(await ofProcedure({ declared }, { declared, live: true })).toBe('live-added');
  expect(await ofProcedure({ live: true }, { declared, live: true })).toBe('error-added errors.SOLD');
});

it('names the place in an event, the member of its union, and both types', async () => {
  const file = (price) =>
    fileOf({
      a: { type: 'subscription', output: `AsyncIterable<{ kind: 'sale'; price: ${price} } | { kind: 'end' }>` },
    });
  expect((await compare(file('number'), file('number | null'))).changes).toEqual([
    {
      procedure: 'a',
      breaking: true,
      code: 'type-widened',
      at: 'output.price',
      message: `can now be null (number → number | null), where kind is 'sale'`,
    },
  ]);
});

describe('errors', () => {
  const sold = (details, code = 'CONFLICT') => ({ declared: [['SOLD', code, details]] });

  it.each([
    [{}, sold('{ n: 1 }'), 'error-added errors.SOLD'],
    [{ declared: [['BANNED', 'FORBIDDEN'], ...sold().declared] }, sold(), 'error-removed errors.BANNED'],
    [sold(), sold(undefined, 'NOT_FOUND'), '!error-code-changed errors.SOLD'],
    [sold('{ n: 1 }'), sold('{ n: 1 | null }'), '!type-widened errors.SOLD.details.n'],
    [sold('{ n: 1 }'), sold('{ n: 1; m: 2 }'), 'field-added errors.SOLD.details.m'],
    [sold('{ n: 1 }'), sold(), '!field-removed errors.SOLD.details'],
    [sold(), sold('{ n: 1 }'), 'field-added errors.SOLD.details'],
    [{ errors: '{ left: number }' }, { errors: '{ left: number }' }, ''],
    [{ errors: '{ left: number }' }, { errors: '{ left: string }' }, '!type-changed error.left'],
    [{ errors: '{ left: number }' }, {}, 'type-narrowed error'],
    [{}, { errors: '{ left: number }' }, '!type-widened error'],
  ])('from %j to %j', async (before, after, expected) => {
    expect(await ofProcedure(before, after)).toBe(expected);
  });

  it("a formatter is compared with the default shape, which has the installed tRPC's codes", async () => {
    const union = (values) => values.map((value) => JSON.stringify(value)).join(' | ');
    const formatted = (more) =>
      fileOf(
        { a: sold() },
        {
          errorShape: `{ message: string; code: ${union(Object.values(TRPC_ERROR_CODES_BY_KEY))}; data: {
            code: ${union(Object.keys(TRPC_ERROR_CODES_BY_KEY))}; httpStatus: number; path?: string; stack?: string; ${more} } }`,
        },
      );
    const plain = fileOf({ a: sold() });
    const added = 'retryAfterMs?: number; errorCode?: string';
    const issues = `${added}; issues?: { path: (string | number)[]; message: string }[]`;
    expect(await changes(plain, formatted(`${issues}; id: string`))).toBe('field-added error.data.id');
    expect((await compare(plain, formatted(added))).changes).toMatchObject([
      { procedure: null, breaking: true, at: 'error.data.issues' },
    ]);
  });
});

it.each([true, false])('a transformer that becomes %s breaks', async (transformer) => {
  const files = [!transformer, transformer].map((one) => fileOf({ a: {} }, { transformer: one }));
  expect(await changes(...files)).toBe('!transformer-changed transformer');
});

// The generator wrote these four files for its own table of types: the first release did, and the version that began to
// write outputs as they arrive.
describe.each(['json', 'superjson'])('a file of the first release, with %s', (format) => {
  const [first, later] = ['first-release', 'as-sent'].map((name) => `test/diff/@generated/${name}-${format}.ts`);

  it('differs from a later one only by a getter, which it promised and which never arrived', async () => {
    expect(brief(await diff(first, later))).toBe('!field-removed output.label');
    expect(brief(await diff(later, first))).toBe('field-added output.label');
  });

  it('is the same with CRLF and a byte-order mark, and as UTF-16', async () => {
    const text = readFileSync(first, 'utf8');
    const saved = `\ufeff${text.replaceAll('\n', '\r\n')}`;
    for (const content of [saved, Buffer.from(saved, 'utf16le'), Buffer.from(saved, 'utf16le').swap16()])
      expect(await compare(text, content)).toEqual({ ok: true, changes: [] });
  });
});

it.each([
  ['', 'lacks the header'],
  [`${fileOf({ a: {} })}<<<<<<< HEAD\n`, /line \d+: Merge conflict marker/],
  [fileOf({ a: {} }).split('meta: object;\n')[0], /line \d+: '}' expected/],
  [fileOf({ a: {} }).replace('type AppRouter', 'type Context'), 'has no AppRouter'],
  [fileOf({ a: {} }).replace('a: TRPCQueryProcedure', 'a: Other'), /line \d+ should have a router or a procedure/],
])('a file that is not ours is refused (%#)', async (text, why) => {
  await expect(compare(fileOf({ a: {} }), text)).rejects.toThrow(why);
  await expect(compare(text, fileOf({ a: {} }))).rejects.toThrow(/old\.ts' is not a file for clients/);
});
