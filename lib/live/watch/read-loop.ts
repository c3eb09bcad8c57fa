import { performance } from 'node:perf_hooks';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';

export interface ReadTiming {
  readonly throttleMs: number;
  readonly refreshMs: number | undefined;
}

/**
 * Decides when to read: one read at a time, `throttleMs` apart, and one more read for any number of requests that
 * arrive meanwhile. `read` must not reject. It calls `begin()` when it has left the queue and is about to run.
 */
export class ReadLoop {
  /** The read that is queued or running. */
  current: Promise<void> | undefined;
  private due: 'never' | 'throttled' | 'now' = 'never';
  private beganAt = -Infinity;
  private throttleTimer: NodeJS.Timeout | undefined;
  private refreshTimer: NodeJS.Timeout | undefined;
  private isStopped = false;

  constructor(
    private readonly timing: ReadTiming,
    private readonly reader: { read(): Promise<void>; onRefreshDue(): void; onIdle?(): void },
  ) {}

  /** Asks for a read that begins after this call, as soon as the throttle allows. */
  request(): void {
    if (this.due === 'never') this.due = 'throttled';
    this.schedule();
  }

  /** Like `request()`, but without waiting for the throttle. */
  requestNow(): void {
    this.due = 'now';
    clearTimeout(this.throttleTimer);
    this.throttleTimer = undefined;
    this.schedule();
  }

  /** The read that now begins answers every request so far. */
  begin(): void {
    const { refreshMs } = this.timing;
    this.due = 'never';
    this.beganAt = performance.now();
    if (refreshMs === undefined || this.isStopped) return;
    if (this.refreshTimer) this.refreshTimer.refresh();
    else this.refreshTimer = inEmptyAsyncContext(() => setTimeout(() => this.reader.onRefreshDue(), refreshMs));
  }

  stop(): void {
    this.isStopped = true;
    clearTimeout(this.throttleTimer);
    clearTimeout(this.refreshTimer);
  }

  private schedule(): void {
    if (this.due === 'never' || this.current || this.throttleTimer || this.isStopped) return;
    const waitMs = this.due === 'now' ? 0 : this.beganAt + this.timing.throttleMs - performance.now();
    inEmptyAsyncContext(() => {
      if (waitMs > 0) this.throttleTimer = setTimeout(() => this.onThrottleOver(), Math.ceil(waitMs));
      else this.current = this.reader.read().then(() => this.onRead());
    });
  }

  private onThrottleOver(): void {
    this.throttleTimer = undefined;
    this.schedule();
  }

  private onRead(): void {
    this.current = undefined;
    this.schedule();
    if (!this.current && !this.isStopped) this.reader.onIdle?.();
  }
}
