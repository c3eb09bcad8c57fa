import { describe, expect, it } from '@jest/globals';
import { runSteps } from '../../lib/scheduling/steps.js';

function* sum(...values) {
  let total = 0;
  for (const value of values) total += yield value;
  return total;
}

describe('runSteps', () => {
  it('returns or throws at once if no step waits', () => {
    expect(runSteps(sum(1, 2))).toBe(3);
    expect(() => runSteps(sum(1, 2n))).toThrow(TypeError);
  });

  it('waits for promises and thenables, as an async function does', async () => {
    expect(await runSteps(sum(1, Promise.resolve(2), 3, { then: (resolve) => resolve(4) }))).toBe(10);
  });

  it('throws a rejection into the steps, which may go on', async () => {
    function* recover() {
      try {
        yield Promise.reject(new Error('first'));
      } catch (error) {
        yield Promise.reject(new Error(`${error.message}, ${yield 'second'}`));
      }
    }
    await expect(runSteps(recover())).rejects.toThrow('first, second');
  });
});
