import { inspect } from 'node:util';
import { currentSubscriber } from '../../streams/current-subscriber.js';
import { FeedIterator } from '../../streams/feed-iterator.js';
import { MAX_TIMER_MS } from '../../values/timer-limit.js';
import { EmitterFeed } from './emitter-feed.js';
import type { EventSubscriptionOptions, EventSubscriptionStats } from './emitter-options.js';

export type { EventSubscriptionOptions, EventSubscriptionStats };

export interface EventSubscriptionController {
  /** Removes the listeners. The reader still gets what is queued, and then ends. */
  close(): void;
  /** Whether the listeners are gone, for whatever reason. */
  isClosed(): boolean;
  getStats(): EventSubscriptionStats;
}

export interface EventSubscription<TOutput> {
  /** The events, for a single reader. Leaving the reader's loop removes the listeners. */
  subscription: AsyncIterableIterator<TOutput>;
  controller: EventSubscriptionController;
}

/**
 * Turns the events of an emitter into an async iterable, and listens from this call on. Inside a `@Subscription`
 * generator, the iterable ends as soon as the client leaves. A client that reconnects misses the events in between, and
 * other nodes get none: use a topic for both.
 *
 * @example
 * ```ts
 * import { EventEmitter } from 'node:events';
 * import { createEventSubscription, Router, Subscription } from 'nestjs-trpc-gateway';
 *
 * const eventEmitter = new EventEmitter();
 *
 * @Router('orders')
 * export class OrdersRouter {
 *   @Subscription()
 *   async *onPlaced() {
 *     yield* createEventSubscription<{ id: string }>({ eventEmitter, eventName: 'placed' }).subscription;
 *   }
 * }
 * ```
 */
export function createEventSubscription<TEvent, TOutput = TEvent>(
  options: EventSubscriptionOptions<TEvent, TOutput>,
): EventSubscription<TOutput> {
  check(options);
  const feed = new EmitterFeed(options);
  const creator = currentSubscriber();
  if (creator) feed.endWithCall(creator.signal);
  const open = (wake: () => void): EmitterFeed<TEvent, TOutput> => {
    const reader = currentSubscriber();
    if (reader && reader !== creator) feed.endWithCall(reader.signal);
    feed.wake = wake;
    return feed;
  };
  const subscription = new FeedIterator(
    open,
    (event: TOutput) => event,
    () => feed.close(),
  );
  const controller = { close: () => feed.stop(), isClosed: () => feed.isStopped, getStats: () => feed.getStats() };
  return { subscription, controller };
}

function check<TEvent, TOutput>(options: EventSubscriptionOptions<TEvent, TOutput>): void {
  const { eventEmitter, eventName, maxQueueSize = 1, timeout = 1 } = options;
  const demand = (isValid: boolean, option: keyof typeof options, expected: string): void => {
    if (isValid) return;
    const got = inspect(options[option], { depth: -1 });
    throw new TypeError(`createEventSubscription(): "${option}" must be ${expected}, but got ${got}.`);
  };
  demand(
    typeof eventEmitter?.on === 'function' && typeof eventEmitter.off === 'function',
    'eventEmitter',
    'an emitter',
  );
  demand(typeof eventName === 'string' || typeof eventName === 'symbol', 'eventName', 'a string or a symbol');
  demand(maxQueueSize >= 1, 'maxQueueSize', 'at least 1');
  demand(timeout > 0 && timeout <= MAX_TIMER_MS, 'timeout', 'milliseconds above 0 and below 2^31');
}
