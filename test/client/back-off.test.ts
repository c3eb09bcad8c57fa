import { jest } from '@jest/globals';
import { BackOff } from '../../lib/client/back-off.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

function nextDelay(backOff, error?) {
  const before = Date.now();
  backOff.schedule(() => {}, error);
  jest.runAllTimers();
  return Date.now() - before;
}

it('doubles the delay up to 30 seconds, and starts over after an attempt that lasted', () => {
  const backOff = new BackOff();
  for (const longest of [500, 1000, 2000, 4000, 8000, 16_000, 30_000, 30_000]) {
    const delay = nextDelay(backOff);
    expect(delay).toBeGreaterThanOrEqual(longest / 2);
    expect(delay).toBeLessThanOrEqual(longest);
  }
  jest.advanceTimersByTime(10_000);
  expect(nextDelay(backOff)).toBeLessThanOrEqual(500);
});

it('spreads clients that got the same retryAfterMs', () => {
  const delays = Array.from({ length: 50 }, () => nextDelay(new BackOff(), { data: { retryAfterMs: 60_000 } }));
  expect(Math.min(...delays)).toBeGreaterThan(60_000);
  expect(new Set(delays).size).toBeGreaterThan(20);
});
