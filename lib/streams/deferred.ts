// Helpers for the parts of a result that arrive later: promises and async iterables.
import { EventStream, isAsyncIterable } from './event-stream.js';
import { iterate } from './iterate.js';

export type Deferred = Promise<unknown> | AsyncIterable<unknown>;

export function isPromise(value: unknown): value is Promise<unknown> {
  const promise = value as Partial<Promise<unknown>> | null | undefined;
  return typeof promise?.then === 'function' && typeof promise.catch === 'function';
}

export function isDeferred(value: unknown): value is Deferred {
  return typeof value === 'object' && (isPromise(value) || isAsyncIterable(value));
}

/**
 * The promises and async iterables in `value`, or `value` itself if it is such a value. Only a streamed batch can carry
 * them.
 */
export function deferredIn(value: unknown): Deferred[] {
  if (typeof value !== 'object' || value === null || Array.isArray(value) || ArrayBuffer.isView(value)) return [];
  return isDeferred(value) ? [value] : Object.values(value).filter(isDeferred);
}

/**
 * Releases a deferred value that no client will get, and any deferred values in its result. An unhandled rejection
 * would end the process.
 */
export function discard(deferred: Deferred, onFailure: (cause: unknown) => void, seen = new WeakSet<Deferred>()): void {
  if (seen.has(deferred)) return;
  seen.add(deferred);
  if (deferred instanceof EventStream) return deferred.release();
  const settle = async (): Promise<void> => {
    if (!isPromise(deferred)) await iterate(deferred).return?.();
    else for (const inner of deferredIn(await deferred)) discard(inner, onFailure, seen);
  };
  settle().catch(onFailure);
}
