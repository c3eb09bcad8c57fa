import type { Feed } from './feed.js';

/** Fails one feed from outside. The feed's reader gets the error as it would get an error of the source. */
export class Interruption implements Feed {
  private error: Error | undefined;
  private wake: (() => void) | undefined;
  private feed!: Feed;

  /** May be called before the feed has been opened. */
  interrupt(error: Error): void {
    this.error ??= error;
    this.wake?.();
  }

  /** Returns the feed to read in place of `feed`. */
  guard(feed: Feed, wake: () => void): Feed {
    this.feed = feed;
    this.wake = wake;
    return this;
  }

  poll(): unknown {
    if (this.error) throw this.error;
    return this.feed.poll();
  }

  close(): Promise<unknown> | void {
    return this.feed.close();
  }

  get returned(): unknown {
    return this.feed.returned;
  }

  get replaysLatest(): boolean | undefined {
    return this.feed.replaysLatest;
  }
}
