import { TRPCError } from '@trpc/server';
import { ENDED, WAITING, type Feed } from '../../streams/feed.js';
import { isSamePosition, type Position } from '../../broker/position.js';
import type { PositionReporter } from '../../resume/position-reporter.js';
import type { Reader, KeyFanout } from './key-fanout.js';
import type { StoredEvent } from '../topics/topic-event.js';

export type Filter = (data: unknown) => unknown;

const NOT_STARTED = -1;

/** One subscriber's position in a key's history. All subscribers share the events, so a cursor has no queue. */
export class Cursor implements Feed, Reader {
  offset = NOT_STARTED;
  stamp = '';
  private waiting = false;
  private failure: { error: unknown } | undefined;
  /** The event that an async filter is deciding on. */
  private held: { event: StoredEvent; passed: boolean } | undefined;
  /** Consecutive events that the history may no longer have. */
  private recorded: readonly StoredEvent[] | undefined;
  private cleanup: (() => void) | undefined;

  constructor(
    private fanout: KeyFanout | undefined,
    private readonly wake: () => void,
    private readonly filter: Filter | undefined,
    private readonly positionReporter: PositionReporter | undefined,
  ) {
    fanout?.join(this);
  }

  get hasStarted(): boolean {
    return this.offset !== NOT_STARTED;
  }

  get isClosed(): boolean {
    return !this.fanout;
  }

  /** Like `startAt()`, but reads `recorded` before the fan-out, and does not wake the reader. */
  replayFrom({ offset, stamp }: Position, recorded: readonly StoredEvent[] | undefined): void {
    this.offset = offset;
    this.stamp = stamp;
    if (recorded?.length) this.recorded = recorded;
  }

  startAt({ offset, stamp }: Position): void {
    this.offset = offset;
    this.stamp = stamp;
    this.notify();
  }

  endOn(signal: AbortSignal): void {
    if (signal.aborted || !this.fanout) return this.end();
    const end = (): void => this.end();
    signal.addEventListener('abort', end);
    this.onClose(() => signal.removeEventListener('abort', end));
  }

  /** Calls `cleanup` when this cursor closes, which must not have happened yet. */
  onClose(cleanup: () => void): void {
    const earlier = this.cleanup;
    this.cleanup = () => {
      earlier?.();
      cleanup();
    };
  }

  poll(): StoredEvent | typeof WAITING | typeof ENDED {
    while (this.fanout) {
      if (this.held?.passed) {
        const { event } = this.held;
        this.held = undefined;
        return this.give(event);
      }
      const event = this.held || !this.hasStarted ? WAITING : (this.nextRecorded() ?? this.fanout.after(this));
      if (event === WAITING) {
        if (!this.held && this.closeAtEnd(this.fanout)) break;
        this.waiting = true;
        return WAITING;
      }
      this.offset = event.entry.offset;
      this.stamp = event.entry.stamp;
      if (!this.filter || this.passes(event, this.filter)) return this.give(event);
    }
    if (this.failure) throw this.failure.error;
    return ENDED;
  }

  notify(): void {
    if (!this.waiting) return;
    this.waiting = false;
    this.wake();
  }

  end(failure?: { error: unknown }): void {
    if (!this.fanout) return;
    this.failure = failure;
    this.close();
    this.notify();
  }

  close(): void {
    this.cleanup?.();
    this.positionReporter?.stop();
    this.fanout?.leave(this);
    this.fanout = this.held = this.recorded = this.cleanup = undefined;
  }

  /** Closes this cursor if it has read the last event of a key that has ended. */
  private closeAtEnd({ endedHead }: KeyFanout): boolean {
    if (!endedHead || !isSamePosition(this, endedHead)) return false;
    const { error } = endedHead.end!;
    this.failure = error && { error: new TRPCError(error) };
    this.close();
    return true;
  }

  private nextRecorded(): StoredEvent | undefined {
    const { recorded } = this;
    if (!recorded) return undefined;
    const index = this.offset + 1 - recorded[0]!.entry.offset;
    if (index >= recorded.length - 1) this.recorded = undefined;
    const event = recorded[index];
    return event?.entry.previous === this.stamp ? event : undefined;
  }

  private give(event: StoredEvent): StoredEvent {
    this.positionReporter?.onDelivered(event.id);
    return event;
  }

  /** Whether `verdict` lets the event at this position through. */
  private decide(verdict: unknown): boolean {
    if (!verdict && this.fanout) this.positionReporter?.onHidden(this);
    return !!verdict;
  }

  private passes(event: StoredEvent, filter: Filter): boolean {
    try {
      const verdict = filter(event.copyData());
      if (typeof (verdict as PromiseLike<unknown>)?.then !== 'function') return this.decide(verdict);
      const held = { event, passed: false };
      this.held = held;
      Promise.resolve(verdict).then(
        (passed) => {
          if (this.decide(passed)) held.passed = true;
          else this.held = undefined;
          this.notify();
        },
        (error: unknown) => this.end({ error }),
      );
    } catch (error) {
      this.end({ error });
    }
    return false;
  }
}
