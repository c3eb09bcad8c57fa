import { Logger } from '@nestjs/common';
import type { TopicKey } from '../broker/broker.js';
import type { Position } from '../broker/position.js';
import { Cursor } from '../pubsub/delivery/cursor.js';
import type { TopicManager } from '../pubsub/delivery/topic-manager.js';
import { ENDED, WAITING } from '../streams/feed.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';

/**
 * The broker key of the closes. No topic can have this key, because a `%` in a topic's key starts an escape. The key is
 * stored, so it must not change.
 */
export const CLOSES: TopicKey = { key: '%%closes', history: { size: 10_000, ttlMs: 600_000 } };

/** How long a new connection waits for a broker that does not answer. */
const BROKER_WAIT_MS = 1000;

/** An offset that is lower than that of every close which this node has yet to read. */
const UNKNOWN_OFFSET = -1;

/** Receives the closes of all nodes. */
export interface CloseListener {
  onClose(key: string, offset: number): void;
  /** Closes may have been lost. */
  onGap(): void;
}

/**
 * The calls of `TRPCConnections.close()` on all nodes, stored under one broker key. This node starts reading the log at
 * the first `now()`.
 */
export class CloseLog {
  private cursor: Cursor | undefined;
  private asking: Promise<unknown> | undefined;
  private next: Promise<number | undefined> | undefined;
  private hasFailed = false;

  constructor(
    private readonly topics: TopicManager,
    private readonly listener: CloseListener,
  ) {}

  async append(key: string): Promise<void> {
    const { offset } = await this.topics.append(CLOSES, JSON.stringify({ key }));
    // Tell the listener now, because the broker's own notice may arrive after the caller has gone on.
    inEmptyAsyncContext(() => this.listener.onClose(key, offset));
  }

  /**
   * Returns the log's current offset. Every later close has a higher offset, and reaches the listener. Returns
   * `undefined` if the broker cannot be read, and never rejects. Callers share a request to the broker, but only one
   * that was sent after they called.
   */
  now(): Promise<number | undefined> {
    return (this.next ??= inEmptyAsyncContext(async () => {
      await this.asking;
      this.next = undefined;
      return (this.asking = this.ask());
    }));
  }

  private ask(): Promise<number | undefined> {
    return new Promise((resolve) => {
      const guess = (): void => resolve(this.cursor && UNKNOWN_OFFSET);
      const timer = setTimeout(() => this.cursor && guess(), BROKER_WAIT_MS);
      void this.topics
        .head(CLOSES)
        .then((head) => resolve(this.follow(head)))
        .catch((cause: unknown) => {
          if (!this.cursor) this.warnOnce(cause);
          guess();
        })
        .finally(() => clearTimeout(timer));
    });
  }

  private follow(head: Position): number {
    if (!this.cursor) {
      this.hasFailed = false;
      this.cursor = new Cursor(this.topics.fanoutOf(CLOSES), () => this.read(), undefined, undefined);
      this.cursor.startAt(head);
      this.read();
    }
    return head.offset;
  }

  private read(): void {
    const cursor = this.cursor!;
    try {
      for (let event = cursor.poll(); event !== WAITING && event !== ENDED; event = cursor.poll()) {
        this.listener.onClose((event.data as { key: string }).key, event.entry.offset);
      }
    } catch (cause) {
      cursor.close();
      this.cursor = undefined;
      this.warn('Closes may have been missed, so every identified connection of this node is ended', cause);
      this.listener.onGap();
    }
  }

  private warnOnce(cause: unknown): void {
    if (!this.hasFailed) this.warn('The broker cannot be read, so identified connections are turned away', cause);
    this.hasFailed = true;
  }

  private warn(what: string, cause: unknown): void {
    new Logger('TRPCConnections').warn(`${what}. The cause: ${cause instanceof Error ? cause.message : String(cause)}`);
  }
}
