import { AsyncResource } from 'node:async_hooks';
import { ENDED, WAITING, type Feed } from './feed.js';

/** What a procedure applies to the events and the error of its stream. Either function may be async. */
export interface FeedMapping {
  event?(event: unknown): unknown;
  /** Returns the error to throw in place of `error`. */
  error?(error: unknown): unknown;
}

/**
 * Binds `mapping` to the subscriber's async context, because a feed that a publisher wakes is polled in the publisher's
 * context. A topic has no `scope` for its events: all subscribers share one mapped event.
 */
export function bindMapping({ event, error }: FeedMapping, scope: AsyncResource | undefined): FeedMapping {
  const errorScope = error && (scope ?? new AsyncResource('TRPCStream'));
  return {
    event: event && scope ? (value) => scope.runInAsyncScope(event, undefined, value) : event,
    error: errorScope && ((cause) => errorScope.runInAsyncScope(error, undefined, cause)),
  };
}

/** Applies a mapping to a feed, and keeps the order when a step is async. */
export class MappedFeed implements Feed {
  private isBusy = false;
  private outcome: { event: unknown } | { error: unknown } | undefined;

  constructor(
    private readonly feed: Feed,
    private readonly mapping: FeedMapping,
    private readonly wake: () => void,
  ) {}

  get returned(): unknown {
    return this.feed.returned;
  }

  get replaysLatest(): boolean | undefined {
    return this.feed.replaysLatest;
  }

  poll(): unknown {
    if (this.isBusy) return WAITING;
    const { outcome } = this;
    if (outcome) {
      this.outcome = undefined;
      if ('error' in outcome) throw outcome.error;
      return outcome.event;
    }
    try {
      const event = this.feed.poll();
      if (event === WAITING || event === ENDED || !this.mapping.event) return event;
      const mapped = this.mapping.event(event);
      return mapped instanceof Promise ? this.waitFor(mapped) : mapped;
    } catch (error) {
      if (!this.mapping.error) throw error;
      return this.waitFor(Promise.reject(error));
    }
  }

  close(): Promise<unknown> | void {
    return this.feed.close();
  }

  private waitFor(step: Promise<unknown>): typeof WAITING {
    this.isBusy = true;
    void step
      .then(
        (event) => ({ event }),
        async (error) => ({ error: this.mapping.error ? await this.mapping.error(error) : error }),
      )
      .then((outcome) => {
        this.outcome = outcome;
        this.isBusy = false;
        this.wake();
      });
    return WAITING;
  }
}
