import type { CallResult } from '../../shared/messages.js';
import { failureOf } from './failure.js';
import type { AppConnection } from './app-connection.js';
import { printTruncated } from './print-truncated.js';

const MAX_RESULT_LENGTH = 2_000_000;
const MAX_STREAMED_ITEMS = 10_000;

/**
 * Awaits the promises and iterables in a streamed result. Each value is stored in place on arrival, so a failure keeps
 * what had arrived. An iterable becomes an array of its items.
 */
async function resolveStreamed(holder: object, key: PropertyKey, seen: Set<unknown>): Promise<void> {
  let value: unknown = Reflect.get(holder, key);
  if (value instanceof Promise) {
    Reflect.set(holder, key, undefined);
    Reflect.set(holder, key, (value = await value));
  }
  if (typeof value !== 'object' || value === null || seen.has(value)) return;
  seen.add(value);
  if (!(Symbol.asyncIterator in value)) {
    // Fields are awaited in parallel, so that a slow field does not hide another field's value or failure.
    const parts = Object.entries(value).filter(([, field]) => typeof field === 'object');
    return void (await Promise.all(parts.map(([name]) => resolveStreamed(value, name, seen))));
  }
  const items: unknown[] = [];
  Reflect.set(holder, key, items);
  for await (const item of value as AsyncIterable<unknown>) {
    if (items.length === MAX_STREAMED_ITEMS) {
      throw new Error(`The explorer gave up on this result after ${MAX_STREAMED_ITEMS} streamed items.`);
    }
    await resolveStreamed(items, items.push(item) - 1, seen);
  }
}

/** Sends a query or a mutation once. Never rejects: a failure is part of the result. */
export async function runCall(open: () => AppConnection, signal: AbortSignal): Promise<CallResult> {
  let connection: AppConnection | undefined;
  const arrived: { data?: unknown } = {};
  const resultSoFar = (): CallResult => ({
    result: 'data' in arrived ? printTruncated(arrived.data, MAX_RESULT_LENGTH) : undefined,
    durationMs: connection?.sentAt && performance.now() - connection.sentAt,
    response: connection?.response,
    warning: connection?.codec.warning,
  });
  try {
    await new Promise((resolve, reject) => {
      signal.addEventListener('abort', reject);
      connection = open();
      connection.start({
        next: (result) => {
          arrived.data = 'data' in result ? result.data : undefined;
          resolveStreamed(arrived, 'data', new Set()).then(resolve, reject);
        },
        error: reject,
        complete: () => undefined,
      });
    });
    return resultSoFar();
  } catch (error) {
    const cancelled = { message: 'You cancelled the call. The app may have run it even so.' };
    return { ...resultSoFar(), failure: signal.aborted ? cancelled : failureOf(error, connection?.lastError) };
  } finally {
    connection?.close();
  }
}
