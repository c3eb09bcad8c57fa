import type { Revision } from '../../protocol/patches/revision.js';
import { WAITING, type Feed } from '../../streams/feed.js';
import { SharedValue } from '../../streams/shared-event.js';

/** What a client is sent: patches, whole values, or for a server-side caller the results themselves. */
export type Format = 'patches' | 'values' | 'results';

/** The event for each revision or patch message. Watchers that get the same event share its encoded bytes. */
const sharedEvents = new WeakMap<object, SharedValue>();

/** Holds the newest value of a watch until its client takes it. A slow client skips the values in between. */
export class WatchFeed implements Feed {
  wake: (() => void) | undefined;
  private sent: Revision | undefined;
  private next: Revision | undefined;
  private nextResult: unknown;
  private failure: { error: unknown } | undefined;

  constructor(
    private readonly format: Format,
    private readonly isShared: boolean,
    readonly close: () => Promise<void> | undefined,
  ) {}

  get replaysLatest(): boolean {
    return this.format === 'values';
  }

  push(revision: Revision, result?: unknown): void {
    this.next = revision.id === this.sent?.id ? undefined : revision;
    if (this.format === 'results') this.nextResult = result;
    if (this.next) this.wake?.();
  }

  fail(error: unknown): void {
    this.failure = { error };
    this.wake?.();
  }

  poll(): unknown {
    const { next, sent } = this;
    if (!next) {
      if (this.failure) throw this.failure.error;
      return WAITING;
    }
    this.sent = next;
    this.next = undefined;
    if (this.format === 'results') return new SharedValue(this.nextResult);
    if (this.format === 'values') return this.eventFor(next, next.value);
    const message = next.messageAfter(sent);
    return this.eventFor(message, message);
  }

  private eventFor(key: object, data: unknown): SharedValue {
    if (!this.isShared) return new SharedValue(data);
    let event = sharedEvents.get(key);
    if (!event) sharedEvents.set(key, (event = new SharedValue(data)));
    return event;
  }
}
