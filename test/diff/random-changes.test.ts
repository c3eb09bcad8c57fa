// Checks the verdicts from outside: zod judges values that fast-check makes. FUZZ_RUNS and FUZZ_SEED give other cases.
import { expect, it } from '@jest/globals';
import fc from 'fast-check';
import { arbitraryOf, changedPairs, schemaOf, shapeOf } from './random-types.js';
import { compare, fileOf } from './support.js';

const RUNS = Number(process.env.FUZZ_RUNS ?? 250);
const seed = Number(process.env.FUZZ_SEED ?? 15);
const pairs = fc.sample(changedPairs, { seed, numRuns: RUNS });
const print = (type) =>
  fileOf({ a: { output: shapeOf(type) } })
    .split('type Procedures')[1]
    .replace(/\s+/g, ' ');

it.each([
  ['input', 'a transformer'],
  ['output', 'a transformer'],
  ['output', 'JSON'],
])('where the change of an %s is called safe, with %s, all that is sent fits', async (side, format) => {
  const isJson = format === 'JSON';
  const file = (age) =>
    fileOf(Object.fromEntries(pairs.map((pair, index) => [`p${index}`, { [side]: shapeOf(pair[age]) }])), {
      transformer: !isJson,
    });
  const [before, after] = [file(0), file(1)];
  const { changes } = await compare(before, after);
  const [changed, broken] = [changes, changes.filter(({ breaking }) => breaking)].map(
    (list) => new Set(list.map(({ procedure }) => procedure)),
  );

  const misfits = pairs.flatMap((pair, index) => {
    if (broken.has(`p${index}`)) return [];
    const [sender, receiver] = side === 'input' ? pair : pair.toReversed();
    const schema = schemaOf(receiver, isJson);
    const values = fc.sample(arbitraryOf(sender), { seed, numRuns: 25 });
    const arrived = isJson ? values.map((value) => JSON.parse(JSON.stringify(value))) : values;
    const misfit = arrived.filter((value) => !schema.safeParse(value).success).slice(0, 1);
    return misfit.map((value) => `${side}: ${fc.stringify(value)} from ${print(pair[0])} to ${print(pair[1])}`);
  });
  expect(misfits).toEqual([]);
  // Neither verdict is given to all.
  expect(changed.size - broken.size).toBeGreaterThan(RUNS / 10);
  expect(broken.size).toBeGreaterThan(RUNS / 10);
  expect((await compare(after, after)).changes).toEqual([]);
});
