import { ENDED, WAITING } from './feed.js';

interface Pollable<TEvent> {
  poll(): TEvent | typeof WAITING | typeof ENDED;
  close(): void;
}

/**
 * Reads a feed as an async iterator. Its `return()` does not wait for an event, as that of an `async function*` would.
 */
export class FeedIterator<TEvent, TValue> implements AsyncIterableIterator<TValue> {
  private readonly requests: { resolve(result: IteratorResult<TValue>): void; reject(error: unknown): void }[] = [];
  private feed: Pollable<TEvent> | undefined;
  private done = false;

  /** The first `next()` calls `open`. A `return()` before any `next()` calls `abandon`. */
  constructor(
    private readonly open: (wake: () => void) => Pollable<TEvent>,
    private readonly toValue: (event: TEvent) => TValue,
    private readonly abandon?: () => void,
  ) {}

  [Symbol.asyncIterator](): this {
    return this;
  }

  next(): Promise<IteratorResult<TValue>> {
    return new Promise((resolve, reject) => {
      this.requests.push({ resolve, reject });
      this.serve();
    });
  }

  async return(): Promise<IteratorResult<TValue>> {
    this.finish();
    return { done: true, value: undefined };
  }

  private serve(): void {
    try {
      while (this.requests.length > 0) {
        const event = this.done ? ENDED : (this.feed ??= this.open(() => this.serve())).poll();
        if (event === WAITING) return;
        if (event === ENDED) return this.finish();
        const value = this.toValue(event);
        this.requests.shift()?.resolve({ done: false, value });
      }
    } catch (error) {
      this.requests.shift()?.reject(error);
      this.finish();
    }
  }

  private finish(): void {
    if (!this.done) {
      this.done = true;
      if (this.feed) this.feed.close();
      else this.abandon?.();
    }
    for (const request of this.requests.splice(0)) request.resolve({ done: true, value: undefined });
  }
}
