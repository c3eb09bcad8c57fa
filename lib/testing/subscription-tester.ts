/** Reads a subscription step by step. */
export interface SubscriptionTester<TEvent> {
  /** The next result, as from an iterator. Rejects with the subscription's error, or when no result comes in time. */
  next(): Promise<IteratorResult<TEvent, undefined>>;
  /** The next `count` events, or fewer if the subscription ends first. */
  collect(count: number): Promise<TEvent[]>;
  /** Unsubscribes, and ends a `next()` that is waiting. */
  close(): Promise<void>;
}

/**
 * Wraps a subscription for a test. A wait for one event fails after `timeoutMs`, by default 4000. A generator starts
 * only with the first `next()`, so ask for its event before you cause that event. Close the tester at the end.
 *
 * @example
 * ```ts
 * import { createSubscriptionTester } from 'nestjs-trpc-gateway/testing';
 *
 * // From createTestCaller<AppRouter>(module).
 * declare const caller: { clock: { ticks(): Promise<AsyncIterable<number>> } };
 *
 * const ticks = createSubscriptionTester(await caller.clock.ticks());
 * const [first, second] = await ticks.collect(2);
 * await ticks.close();
 * ```
 */
export function createSubscriptionTester<TEvent>(
  iterable: AsyncIterable<TEvent>,
  { timeoutMs = 4000 }: { timeoutMs?: number } = {},
): SubscriptionTester<TEvent> {
  type Result = IteratorResult<TEvent, undefined>;
  if (typeof iterable?.[Symbol.asyncIterator] !== 'function') {
    throw new TypeError('createSubscriptionTester() needs an async iterable. Is an "await" missing?');
  }
  const iterator = iterable[Symbol.asyncIterator]();
  const waiting = new Set<(result: Result) => void>();
  /** Pulls whose `next()` has timed out. Their events go to later calls, so that a timeout loses no event. */
  const overdue: Promise<Result>[] = [];
  let isClosed = false;

  const next = (): Promise<Result> => {
    if (isClosed) return Promise.resolve({ done: true, value: undefined });
    const pull = overdue.shift() ?? iterator.next();
    let release: () => void;
    return new Promise<Result>((resolve, reject) => {
      const timer = setTimeout(() => {
        overdue.push(pull);
        reject(new Error(`The subscription gave no event within ${timeoutMs} ms.`));
      }, timeoutMs);
      waiting.add(resolve);
      release = () => {
        clearTimeout(timer);
        waiting.delete(resolve);
      };
      pull.then(resolve, reject);
    }).finally(() => release());
  };

  const collect = async (count: number): Promise<TEvent[]> => {
    const events: TEvent[] = [];
    while (events.length < count) {
      const result = await next();
      if (result.done) break;
      events.push(result.value);
    }
    return events;
  };

  const close = async (): Promise<void> => {
    const isPulling = waiting.size > 0 || overdue.length > 0;
    isClosed = true;
    for (const resolve of waiting) resolve({ done: true, value: undefined });
    const returned = iterator.return?.();
    // A generator that is waiting for an event does not finish its return() until that event comes.
    if (isPulling) returned?.catch(() => {});
    else await returned;
  };

  return { next, collect, close };
}
