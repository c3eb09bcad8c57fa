import { expect, it } from '@jest/globals';
import { Roster } from '../../lib/monitoring/roster.js';

it('keeps each member once, and skips a member that is deleted during an iteration', () => {
  const [a, b, c, d] = ['a', 'b', 'c', 'd'].map((name) => ({ name }));
  const roster = new Roster();
  for (const member of [a, b, c, a, d]) roster.add(member);
  expect([roster.delete(a), roster.delete(a), roster.size]).toEqual([true, false, 3]);

  const visited = [];
  for (const member of roster) {
    visited.push(member.name);
    roster.delete(member);
    roster.delete(c);
  }
  expect([visited.toSorted(), roster.size]).toEqual([['b', 'd'], 0]);
});
