import fc from 'fast-check';
import superjson from 'superjson';
import { applyPatch } from '../../lib/client/patch.js';
import { readWatchInput } from '../../lib/protocol/patches/format.js';
import { Revision } from '../../lib/protocol/patches/revision.js';

const json = { serialize: (value) => value, deserialize: (value) => value };

function send(value, transformer) {
  const text = JSON.stringify(transformer.serialize(value));
  return { text, received: transformer.deserialize(text && JSON.parse(text)) };
}

function freeze(value) {
  if (typeof value === 'object' && value !== null) Object.values(Object.freeze(value)).forEach(freeze);
  return value;
}

/** What a client holds before and after the server has gone from one result to the next. */
function change(before, after, transformer) {
  const [first, second] = [new Revision(before, transformer), new Revision(after, transformer)];
  freeze([first.value, second.value]);
  const held = freeze(send(first.messageAfter(undefined), transformer).received.value);
  const { text, received } = send(second.messageAfter(first), transformer);
  return { held, bytes: text.length, now: applyPatch(held, received.patch) };
}

const rows = Array.from({ length: 300 }, (_, id) => ({
  id,
  title: `Issue number ${id}`,
  updatedAt: new Date(1e12 + id),
  labels: ['bug', `team-${id % 7}`],
}));
const moved = (list, from, to, edit = {}) => list.toSpliced(from, 1).toSpliced(to, 0, { ...list[from], ...edit });

describe.each([
  ['JSON', json, [], ['__proto__', 'constructor']],
  ['superjson', superjson, [undefined, NaN, -0, 1n, new Date(1), new Date(2), new Set([1]), new Map([[1, 2]])], []],
])('patches with %s', (_, transformer, moreLeaves, moreKeys) => {
  // Few distinct keys and leaves, so that two random values have parts in common.
  const key = fc.constantFrom('id', 'key', 'a', 'b', '0', '1', 'a.b', 'set', 'items', 'toString', ...moreKeys);
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, true, 0, 1, 2, '', '1', 'null', '{}', ...moreLeaves),
      fc.array(tie('value'), { maxLength: 6 }),
      fc.array(fc.tuple(key, tie('value')), { maxLength: 4 }).map(Object.fromEntries),
    ),
  }));
  const related = fc
    .array(value, { minLength: 1, maxLength: 8 })
    .chain((pool) => fc.tuple(fc.array(fc.constantFrom(...pool)), fc.array(fc.constantFrom(...pool))));
  const unshared = (item) =>
    typeof item !== 'object' || item === null
      ? item
      : Array.isArray(item)
        ? item.map(unshared)
        : item instanceof Date || item instanceof Set || item instanceof Map
          ? new item.constructor(item)
          : Object.fromEntries(Object.entries(item).map(([name, child]) => [name, unshared(child)]));
  const textOf = (item) => send(unshared(item), transformer).text;

  it('gives the client exactly the next value, with its order of keys, and changes no earlier value', () => {
    fc.assert(
      fc.property(fc.oneof(fc.tuple(value, value), related), ([before, after]) => {
        expect(textOf(change(before, after, transformer).now)).toBe(textOf(after));
      }),
      { numRuns: Number(process.env.FUZZ_RUNS ?? 200) },
    );
  });

  describe.each([
    ['with ids', rows],
    ['without ids', rows.map(({ id, ...row }) => row)],
  ])('in 300 rows %s', (_, list) => {
    it.each([
      ['an edit', list.with(150, { ...list[150], title: 'Renamed' }), 1],
      ['an insert', list.toSpliced(3, 0, { ...list[0], id: 300, title: 'New' }), 1],
      ['a removal', list.toSpliced(3, 1), 0],
      ['a move down', moved(list, 2, 290), 0],
      ['a move up', moved(list, 290, 2), 0],
      ['an edit that moves its row', moved(list, 290, 0, { updatedAt: new Date(2e12) }), 1],
      ['a row that pushes the last one out', [{ ...list[0], id: 300, title: 'New' }, ...list.slice(0, -1)], 1],
    ])('%s costs about one row, and the other rows keep their identity', (_, next, newRows) => {
      const { held, now, bytes } = change({ page: { rows: list } }, { page: { rows: next } }, transformer);
      expect(now).toEqual(send({ page: { rows: next } }, transformer).received);
      expect(bytes).toBeLessThan(send(list[0], transformer).text.length + 250);
      expect(now.page.rows.filter((row) => !held.page.rows.includes(row))).toHaveLength(newRows);
    });
  });

  it('sends one entry for an insert in the middle of a record', () => {
    const record = (list) => Object.fromEntries(list.map((row) => [row.title, row]));
    const { now, bytes } = change(record(rows.toSpliced(100, 1)), record(rows), transformer);
    expect(Object.keys(now)).toEqual(rows.map((row) => row.title));
    expect(bytes).toBeLessThan(450);
  });

  it('sees a change that the app made in place', () => {
    const result = [{ id: 1, done: false }];
    const first = new Revision(result, transformer);
    result[0].done = true;
    expect(new Revision(result, transformer).messageAfter(first)).toMatchObject({
      patch: { items: [[0, { fields: [['done', { set: true }]] }]] },
    });
  });
});

it('keeps a key named __proto__ as data', () => {
  const { now } = change({ a: 1 }, JSON.parse('{"a":1,"__proto__":{"admin":true}}'), json);
  expect(Object.keys(now)).toEqual(['a', '__proto__']);
  expect(now.admin).toBeUndefined();
});

it('makes one message for all watchers that hold an equal value', () => {
  const next = new Revision(rows.slice(1), json);
  expect(next.messageAfter(new Revision(rows, json))).toBe(next.messageAfter(new Revision([...rows], json)));
});

it('sends a value with a cycle whole', () => {
  const cycle = (name) => {
    const node = {};
    return Object.assign(node, { self: node, name });
  };
  const message = new Revision(cycle('b'), superjson).messageAfter(new Revision(cycle('a'), superjson));
  expect(message.patch.set.self.self.name).toBe('b');
});

it('sends whole values if the transformer cannot read its output on the server', () => {
  const oneWay = { serialize: superjson.serialize, deserialize: (value) => value };
  const message = new Revision(rows.slice(1), oneWay).messageAfter(new Revision(rows, oneWay));
  expect(message).toMatchObject({ patch: { set: rows.slice(1) } });
});

it('unwraps the input of a client that asks for patches, also of a later version', () => {
  expect(readWatchInput({ '~live': 1, input: 'a' })).toEqual({ input: 'a', wantsPatches: true });
  expect(readWatchInput({ '~live': 2 })).toEqual({ input: undefined, wantsPatches: true });
  expect(readWatchInput({ input: 'a' })).toEqual({ input: { input: 'a' }, wantsPatches: false });
  expect(readWatchInput(null)).toEqual({ input: null, wantsPatches: false });
});
