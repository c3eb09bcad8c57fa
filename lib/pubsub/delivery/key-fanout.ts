import { Logger } from '@nestjs/common';
import { WAITING } from '../../streams/feed.js';
import { PacedLoop } from '../../scheduling/paced-loop.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import {
  isUnavailable,
  type BrokerConnection,
  type Entry,
  type Head,
  type KeyListener,
  type TopicKey,
} from '../../broker/broker.js';
import type { EventWindow } from './event-window.js';
import { eventsMissed, EventsMissedError, isSamePosition, toEventId, type Position } from '../../broker/position.js';
import type { StoredEvent } from '../topics/topic-event.js';
import { MAX_TIMER_MS } from '../../values/timer-limit.js';

const RETRY_MS = 1000;
/** `dropReadEventsSoon()` waits one millisecond for each this many readers. */
const READERS_PER_MS_OF_DELAY = 100;
const logger = new Logger('TRPCPubSub');

/** A subscriber, as its fan-out sees it. */
export interface Reader extends Position {
  /** Tells the reader to poll again. */
  notify(): void;
  /** No more events will come: because of `failure`, or else because the app is closing. */
  end(failure?: { error: unknown }): void;
}

/**
 * Listens to one key for all the subscribers of this node. Replay and live delivery are the same code: a reader asks
 * for the event after its own position. The event comes from the window if it arrived live, and otherwise from the
 * broker's history.
 */
export class KeyFanout implements KeyListener {
  /** The key's last position and its end, once the key has ended. */
  endedHead: Head | undefined;
  private readonly readers = new Set<Reader>();
  private readonly notifyAll = new PacedLoop(this.readers, notify, () => this.trimWindow());
  private readonly loading = new Set<string>();
  private readonly stopListening: () => void;
  private newest: Position | undefined;
  private newestOffsetAtFlush = 0;
  private flushQueued = false;
  private checking = false;
  private mayHaveGap = false;
  private retry: NodeJS.Timeout | undefined;
  private leaseCheck: NodeJS.Timeout | undefined;
  private isDropDue = false;
  private closed = false;

  constructor(
    private readonly broker: BrokerConnection,
    private readonly topicKey: TopicKey,
    private readonly window: EventWindow,
    private readonly owner: { onIdle(): void; onGap(): void },
  ) {
    this.stopListening = broker.listen(topicKey, this);
  }

  join(reader: Reader): void {
    this.readers.add(reader);
  }

  leave(reader: Reader): void {
    if (!this.readers.delete(reader) || this.readers.size > 0) return;
    this.closed = true;
    clearTimeout(this.retry);
    clearTimeout(this.leaseCheck);
    this.stopListening();
    this.window.dropThrough(Infinity);
    this.owner.onIdle();
  }

  endAll(failure?: { error: unknown }): void {
    for (const reader of [...this.readers]) reader.end(failure);
  }

  after(reader: Reader): StoredEvent | typeof WAITING {
    const { newest } = this;
    if (newest && isSamePosition(reader, newest)) {
      if (!this.window.isEmpty) this.dropReadEventsSoon();
      return WAITING;
    }
    const event = this.window.after(reader);
    if (!event && newest && !this.retry) void this.load({ offset: reader.offset, stamp: reader.stamp });
    return event ?? WAITING;
  }

  onEntry(entry: Entry): void {
    if (this.newest && entry.offset <= this.newest.offset) {
      // Either a read has overtaken the live events, or the log has started over. The broker's head tells which.
      if (!isSamePosition(entry, this.newest)) this.onPossibleGap();
      return;
    }
    this.newest = { offset: entry.offset, stamp: entry.stamp };
    try {
      this.window.add(entry);
    } catch {
      // Readers that get this far will ask the broker for the entry, and then get the error.
    }
    this.flushSoon();
  }

  onPossibleGap(): void {
    this.mayHaveGap = true;
    if (!this.checking) void this.check();
  }

  private async check(): Promise<void> {
    this.checking = true;
    while (this.mayHaveGap && !this.closed) {
      this.mayHaveGap = false;
      const before = this.newest;
      try {
        const head = await this.broker.head(this.topicKey);
        this.learnHead(head, before);
        this.learnStream(head);
        clearTimeout(this.retry);
        this.retry = undefined;
        this.flushSoon();
      } catch (error) {
        if (!this.retryAfter(error)) this.endAll({ error });
      }
    }
    this.checking = false;
  }

  private async load(from: Position): Promise<void> {
    const id = toEventId(from);
    if (this.loading.has(id)) return;
    this.loading.add(id);
    const before = this.newest;
    try {
      const entries = await this.broker.read(this.topicKey, from);
      if (!entries) throw eventsMissed();
      for (const entry of entries) this.window.add(entry);
      const last = entries.at(-1);
      if (!last) this.learnHead(from, before);
      else if (last.offset > this.newest!.offset) this.newest = { offset: last.offset, stamp: last.stamp };
    } catch (error) {
      // The event may have arrived live during the read.
      if (!this.window.after(from) && !this.retryAfter(error)) {
        for (const reader of [...this.readers]) {
          if (!isSamePosition(reader, from)) continue;
          if (error instanceof EventsMissedError) this.owner.onGap();
          reader.end({ error });
        }
      }
    }
    this.loading.delete(id);
    this.flushSoon();
  }

  /**
   * A head behind `newest` is normally an outdated reply. If nothing has arrived since the request, the log was rolled
   * back or has started over.
   */
  private learnHead(head: Position, newestWhenAsked: Position | undefined): void {
    if (!this.newest || head.offset > this.newest.offset) {
      this.newest = head;
    } else if (this.newest === newestWhenAsked && !isSamePosition(head, this.newest)) {
      this.newest = head;
      this.newestOffsetAtFlush = head.offset;
      this.window.dropThrough(Infinity);
    }
  }

  /** A producer's death is not announced, so the head is read again when the producer's lease would run out. */
  private learnStream(head: Head): void {
    const { end, leaseLeftMs = Infinity } = head;
    this.endedHead = end && head;
    clearTimeout(this.leaseCheck);
    if (leaseLeftMs === Infinity || this.closed) return;
    this.leaseCheck = setTimeout(() => this.onPossibleGap(), Math.min(leaseLeftMs + 1, MAX_TIMER_MS));
  }

  private retryAfter(error: unknown): boolean {
    if (!isUnavailable(error)) return false;
    if (this.closed) return true;
    clearTimeout(this.retry);
    this.retry = setTimeout(() => this.onPossibleGap(), RETRY_MS);
    return true;
  }

  private flushSoon(): void {
    if (this.flushQueued) return;
    this.flushQueued = true;
    inEmptyAsyncContext(() => queueMicrotask(() => this.flush()));
  }

  private flush(): void {
    this.flushQueued = false;
    // A read may have come back after the last reader left.
    if (this.closed) this.window.dropThrough(Infinity);
    else this.notifyAll.run();
  }

  private trimWindow(): void {
    // Events that arrived together do not count against a reader that has had no chance to read them.
    const { offset } = this.newest ?? { offset: 0 };
    if (offset > this.newestOffsetAtFlush) {
      this.window.dropThrough(this.newestOffsetAtFlush - this.topicKey.history.size);
    }
    this.newestOffsetAtFlush = offset;
    this.window.enforceLimits();
  }

  /**
   * Schedules `dropReadEvents()`, which visits every reader. Doing that in each turn while many readers resume would take quadratic
   * time.
   */
  dropReadEventsSoon(): void {
    if (this.isDropDue) return;
    this.isDropDue = true;
    const waitMs = Math.floor(this.readers.size / READERS_PER_MS_OF_DELAY);
    if (waitMs === 0) setImmediate(() => this.dropReadEvents());
    else setTimeout(() => this.dropReadEvents(), waitMs).unref();
  }

  /** Drops the events that every reader has passed. */
  private dropReadEvents(): void {
    this.isDropDue = false;
    let slowest = Infinity;
    for (const { offset } of this.readers) if (offset < slowest) slowest = offset;
    this.window.dropThrough(slowest);
  }
}

function notify(reader: Reader): void {
  try {
    reader.notify();
  } catch (error) {
    logger.error(error);
  }
}
