import fc from 'fast-check';
import { copyOnce, keepIdentity } from '../../lib/client/identity.js';

it('never changes what a value holds, or the order of its keys', () => {
  const key = fc.constantFrom('id', 'a', 'b', '__proto__');
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 3 },
      fc.constantFrom(null, 0, 1, new Date(0), new Date(1)),
      fc.array(tie('value'), { maxLength: 3 }),
      fc.array(fc.tuple(key, tie('value')), { maxLength: 3 }).map(Object.fromEntries),
    ),
  }));
  fc.assert(
    fc.property(value, value, (previous, next) => {
      expect(JSON.stringify(copyOnce(keepIdentity(previous, next), new WeakMap()))).toBe(JSON.stringify(next));
      expect(keepIdentity(previous, copyOnce(previous, new WeakMap()))).toBe(previous);
    }),
    { numRuns: 500 },
  );
});

it('takes a value with a cycle', () => {
  const cycle = (name) => {
    const node = { name };
    return Object.assign(node, { self: node });
  };
  expect(copyOnce(keepIdentity(cycle('a'), cycle('b')), new WeakMap()).self.self.name).toBe('b');
});
