import { setImmediate as nextTurn } from 'node:timers/promises';
import { PacedLoop } from '../../lib/scheduling/paced-loop.js';

function loopOver(size) {
  const members = new Set(Array.from({ length: size }, (_, index) => index));
  const state = { members, visits: [], passes: 0 };
  state.loop = new PacedLoop(
    members,
    (member) => state.visits.push(member),
    () => state.passes++,
  );
  return state;
}

async function turnsUntil(isDone) {
  let turns = 0;
  for (; !isDone(); turns++) await nextTurn();
  return turns;
}

// Each test starts with a full budget.
beforeEach(() => nextTurn().then(nextTurn));

it('visits a small set at once, however often it is run in one turn', () => {
  const { loop, visits } = loopOver(100);
  for (let run = 0; run < 50; run++) loop.run();
  expect(visits).toHaveLength(5000);
});

it('spreads a large set over turns, and answers all runs during a pass with one more pass', async () => {
  const state = loopOver(2000);
  for (let run = 0; run < 3; run++) state.loop.run();
  expect(state.visits).toHaveLength(512);
  state.members.delete(1999);
  expect(await turnsUntil(() => state.visits.length >= 2 * 1999)).toBeGreaterThanOrEqual(7);
  await nextTurn();
  expect([state.passes, state.visits]).toEqual([2, [...state.members, ...state.members]]);
});

it('shares one budget between loops, and does not keep a small loop waiting for a large one to end', async () => {
  const [large, small] = [loopOver(10_000), loopOver(3)];
  large.loop.run();
  small.loop.run();
  expect(small.visits).toEqual([]);
  expect(await turnsUntil(() => small.visits.length === 3)).toBeLessThanOrEqual(2);
  await turnsUntil(() => large.visits.length === 10_000);
});
