import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import type { Subscriber } from './feed.js';

// This storage is not entered for a topic that a procedure returns directly. Before Node 24, the first use of any
// AsyncLocalStorage slows every promise of the process a little.
const storage = new AsyncLocalStorage<Subscriber>();

/**
 * The subscription whose generator or Observable is running, if any. The value is set from the first `next()` or
 * `subscribe()` on.
 */
export function currentSubscriber(): Subscriber | undefined {
  return storage.getStore();
}

/**
 * Captures the current async context with every `AsyncLocalStorage` store, and makes `subscriber` the current
 * subscriber in it.
 */
export function captureScope(subscriber: Subscriber): AsyncResource {
  const capture = (): AsyncResource => new AsyncResource('TRPCStream');
  return subscriber.type === 'subscription' ? storage.run(subscriber, capture) : capture();
}
