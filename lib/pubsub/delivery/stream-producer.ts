import { setTimeout as sleep } from 'node:timers/promises';
import { isUnavailable, type TopicKey, type StreamWrite } from '../../broker/broker.js';
import { PRODUCER_LOST, type StreamEnd } from '../../broker/stream-end.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { KeyFanout, Reader } from './key-fanout.js';
import { MAX_EVENTS_PER_TURN } from './sequencer.js';

const MAX_BUFFERED_LENGTH = 1024 * 1024;
/**
 * The producers of a node share this many buffered events. On an overloaded node a write waits for the writes of all
 * other producers, and that wait must stay well below the lease.
 */
const MAX_BUFFERED_EVENTS = 16_000;
const MIN_EVENTS_PER_WRITE = 8;
const RENEWALS_PER_LEASE = 5;
const RETRY_MS = 100;
/** The producers of a node share this rate, so that a thousand streams do not saturate the node or Redis. */
const WRITES_PER_SECOND = 10_000;
const MAX_WRITE_INTERVAL_MS = 100;

/** The part of `TopicManager` that a producer uses. */
interface ProducerHost {
  readonly isClosing: boolean;
  readonly producerCount: number;
  fanoutOf(topicKey: TopicKey): KeyFanout;
  writeStream(topicKey: TopicKey, write: StreamWrite): Promise<boolean>;
}

/**
 * Writes the events of one `publishStream()` to a key that it has claimed. One write is in flight at a time, and the
 * events that arrive meanwhile go into the next write together. So a slow broker or a busy node gets fewer and larger writes.
 */
export class StreamProducer {
  /** Resolves when the key has ended, or the producer has given up on the broker. */
  readonly finished: Promise<void>;
  private readonly controller = new AbortController();
  private readonly fanout: KeyFanout;
  private readonly renewal: NodeJS.Timeout | undefined;
  private buffer: string[] = [];
  private bufferedLength = 0;
  private ending: StreamEnd | undefined;
  private pushed = 0;
  private written = 0;
  /** The callers of `flush()`, each with the number of events that it waits for. Oldest first. */
  private readonly flushes: { count: number; resolve(): void }[] = [];
  private confirmedAt = performance.now();
  private sentAt = -Infinity;
  private isWriting = false;
  private isFinished = false;
  private onRoom: (() => void) | undefined;
  private onFinished!: () => void;
  /**
   * The producer joins the fan-out to learn of an `end()` on any node. This reader is ahead of every event, so the
   * window keeps nothing for it.
   */
  private readonly reader: Reader = {
    offset: Infinity,
    stamp: '',
    notify: () => (this.fanout.endedHead ? this.writeSoon() : this.fanout.dropReadEventsSoon()),
    end: () => this.fanout.leave(this.reader),
  };

  constructor(
    private readonly topics: ProducerHost,
    readonly topicKey: TopicKey,
    private readonly id: string,
    private readonly leaseMs: number,
    private readonly onFailure: (error: unknown) => void,
  ) {
    this.finished = new Promise((resolve) => (this.onFinished = resolve));
    this.fanout = topics.fanoutOf(topicKey);
    this.fanout.join(this.reader);
    if (leaseMs === Infinity) return;
    const everyMs = leaseMs / RENEWALS_PER_LEASE;
    const renew = (): unknown => performance.now() - this.confirmedAt > everyMs / 2 && this.writeSoon();
    this.renewal = inEmptyAsyncContext(() => setInterval(renew, everyMs));
  }

  /** Aborts when the source must stop before its own end. */
  get signal(): AbortSignal {
    return this.controller.signal;
  }

  /** Adds an event. If a promise comes back, the buffer is full, and the source must wait for the promise. */
  push(payload: string): Promise<void> | undefined {
    if (this.ending || this.isFinished) return undefined;
    this.buffer.push(payload);
    this.pushed++;
    this.bufferedLength += payload.length;
    this.writeSoon();
    const share = Math.max(MAX_BUFFERED_EVENTS / this.topics.producerCount, MIN_EVENTS_PER_WRITE);
    // A write that is longer than the history would trim its own first events before anyone could read them.
    const maxEvents = Math.min(share, MAX_EVENTS_PER_TURN, this.topicKey.history.size);
    if (this.buffer.length < maxEvents && this.bufferedLength < MAX_BUFFERED_LENGTH) return undefined;
    return new Promise((resolve) => (this.onRoom = resolve));
  }

  /** Resolves when the events that were pushed so far are stored, or the producer has finished. */
  async flush(): Promise<void> {
    if (this.isFinished || this.written === this.pushed) return;
    await new Promise<void>((resolve) => this.flushes.push({ count: this.pushed, resolve }));
  }

  /** Ends the key after the events that were pushed. */
  end(end: StreamEnd): void {
    this.ending ??= end;
    this.writeSoon();
  }

  /** Stops the source, and ends the key with an error. */
  abort(): void {
    if (this.ending) return;
    this.end(PRODUCER_LOST);
    this.controller.abort();
  }

  private writeSoon(): void {
    if (this.isWriting || this.isFinished) return;
    this.isWriting = true;
    this.writeAll().catch((error: unknown) => {
      this.onFailure(error);
      this.finish(true);
    });
  }

  private async writeAll(): Promise<void> {
    do {
      const intervalMs = Math.min((1000 * this.topics.producerCount) / WRITES_PER_SECOND, MAX_WRITE_INTERVAL_MS);
      const waitMs = this.sentAt + intervalMs - performance.now();
      if (waitMs >= 1 && !this.ending) await sleep(waitMs);
      this.sentAt = performance.now();
      const write = { producerId: this.id, written: this.written, payloads: this.buffer, end: this.ending };
      this.buffer = [];
      this.bufferedLength = 0;
      this.onRoom?.();
      const holdsKey = await this.writeWithinLease(write);
      if (write.end || !holdsKey) return this.finish(!write.end);
      this.written += write.payloads.length;
      this.confirmedAt = performance.now();
      while (this.flushes[0] && this.flushes[0].count <= this.written) this.flushes.shift()!.resolve();
    } while (this.buffer.length > 0 || this.ending);
    this.isWriting = false;
    // The key may have ended while the last write was on its way back.
    if (this.fanout.endedHead) this.writeSoon();
  }

  private async writeWithinLease(write: StreamWrite): Promise<boolean> {
    for (;;) {
      try {
        return await this.topics.writeStream(this.topicKey, write);
      } catch (error) {
        const isLeaseOver = performance.now() - this.confirmedAt > this.leaseMs;
        if (!isUnavailable(error) || isLeaseOver || this.topics.isClosing) throw error;
        await sleep(RETRY_MS);
      }
    }
  }

  private finish(shouldAbort: boolean): void {
    this.isFinished = true;
    clearInterval(this.renewal);
    this.fanout.leave(this.reader);
    if (shouldAbort) this.controller.abort();
    this.onRoom?.();
    for (const { resolve } of this.flushes.splice(0)) resolve();
    this.onFinished();
  }
}
