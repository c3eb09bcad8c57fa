import { isAsyncIterable } from '../streams/event-stream.js';
import { createSubscriptionTester, type SubscriptionTester } from './subscription-tester.js';
import { WATCH } from './test-caller.js';

/**
 * Watches a live query of a test caller, and resolves once the first value has been read. As a slow client does, the
 * tester skips a value that a newer one has replaced before `next()`. Close the tester at the end of the test.
 *
 * @example
 * ```ts
 * import { createWatchTester } from 'nestjs-trpc-gateway/testing';
 *
 * // From createTestCaller<AppRouter>(module).
 * declare const caller: { notes: { list(input: void): Promise<string[]>; add(note: string): Promise<void> } };
 *
 * const notes = await createWatchTester(caller.notes.list, undefined);
 * await notes.next(); // { value: [] }
 * await caller.notes.add('Buy milk');
 * await notes.next(); // { value: ['Buy milk'] }
 * await notes.close();
 * ```
 */
export async function createWatchTester<TInput, TValue>(
  query: (input: TInput) => Promise<TValue>,
  input: NoInfer<TInput>,
  options?: { timeoutMs?: number },
): Promise<SubscriptionTester<TValue>> {
  const watch = query as (input: TInput, mode: typeof WATCH) => Promise<unknown>;
  const values = typeof query === 'function' ? await watch(input, WATCH) : undefined;
  if (!isAsyncIterable(values)) {
    throw new TypeError(
      'createWatchTester() needs a query of createTestCaller(), such as caller.notes.list, not called.',
    );
  }
  return createSubscriptionTester(values as AsyncIterable<TValue>, options);
}
