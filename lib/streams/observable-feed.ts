import { TRPCError } from '@trpc/server';
import { isObservable, takeWhile } from 'rxjs';
import { ENDED, WAITING, type Feed } from './feed.js';
import { Queue } from '../scheduling/queue.js';

/** What rxjs and tRPC observables have in common. */
export interface Subscribable {
  subscribe(observer: { next(event: unknown): void; error(error: unknown): void; complete(): void }): {
    unsubscribe(): void;
  };
}

/** The events that wait for one client, in estimated bytes. All subscriptions of a socket share one backlog. */
export interface Backlog {
  bytes: number;
  /** Called when a subscription is ended because the backlog is full. */
  onOverflow?(): void;
}

const MAX_BACKLOG_BYTES = 16 * 1024 * 1024;
const BYTES_PER_EVENT = 64;
const BYTES_PER_VALUE = 16;
const BYTES_IF_UNKNOWN = 16 * 1024;

/** Queues the events of a source that cannot wait. When the queue is full, the subscription ends with an error. */
export class ObservableFeed implements Feed {
  private readonly queue = new Queue<{ event: unknown; bytes: number }>();
  private end: { error: unknown } | typeof ENDED | undefined;
  private subscription: { unsubscribe(): void } | undefined;
  private teardownFailure: { error: unknown } | undefined;

  constructor(
    source: Subscribable,
    private readonly backlog: Backlog,
    private readonly wake: () => void,
  ) {
    // A source that emits during `subscribe()` can be stopped only from inside the pipe.
    const stoppable: Subscribable = isObservable(source) ? source.pipe(takeWhile(() => !this.end)) : source;
    this.subscription = stoppable.subscribe({
      next: (event) => this.push(event),
      error: (error) => this.finish({ error }),
      complete: () => this.finish(ENDED),
    });
    if (this.end) this.unsubscribe();
  }

  poll(): unknown {
    const entry = this.queue.shift();
    if (entry) {
      this.backlog.bytes -= entry.bytes;
      return entry.event;
    }
    if (this.end === undefined) return WAITING;
    if (this.end === ENDED) return ENDED;
    throw this.end.error;
  }

  close(): Promise<unknown> | void {
    this.end = ENDED;
    while (this.poll() !== ENDED);
    this.unsubscribe();
    if (this.teardownFailure) return Promise.reject(this.teardownFailure.error);
  }

  private push(event: unknown): void {
    if (this.end) return;
    // The first event in the queue is nearly always taken at once, so measuring it is not worth the cost.
    const bytes = this.queue.length === 0 ? 0 : estimateEvent(event);
    if (this.backlog.bytes + bytes > MAX_BACKLOG_BYTES) return this.overflow();
    this.backlog.bytes += bytes;
    this.queue.push({ event, bytes });
    if (this.subscription) this.wake();
  }

  private overflow(): void {
    const message =
      'The subscription was ended because its source emits faster than the client reads. Events after the last one received were missed.';
    this.backlog.onOverflow?.();
    this.finish({ error: new TRPCError({ code: 'PRECONDITION_FAILED', message }) });
  }

  private finish(end: { error: unknown } | typeof ENDED): void {
    this.end ??= end;
    if (!this.subscription) return;
    // If the source ran the teardown, an error in the teardown would be thrown in the source's own timer or listener.
    this.unsubscribe();
    this.wake();
  }

  private unsubscribe(): void {
    const { subscription } = this;
    this.subscription = undefined;
    try {
      subscription?.unsubscribe();
    } catch (error) {
      this.teardownFailure = { error };
    }
  }
}

/**
 * Never throws, because rxjs would end the process with the error. Measuring can throw in a getter, or for a very long
 * chain of references.
 */
function estimateEvent(event: unknown): number {
  try {
    return BYTES_PER_EVENT + estimateBytes(event, new Set());
  } catch {
    return BYTES_IF_UNKNOWN;
  }
}

function estimateBytes(value: unknown, seen: Set<object>): number {
  if (typeof value === 'string') return BYTES_PER_VALUE + value.length;
  if (typeof value !== 'object' || value === null || seen.has(value)) return BYTES_PER_VALUE;
  if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return BYTES_PER_VALUE + value.byteLength;
  seen.add(value);
  let bytes = BYTES_PER_VALUE;
  const parts = value instanceof Map || value instanceof Set ? value : Object.values(value);
  for (const part of parts) bytes += estimateBytes(part, seen);
  return bytes;
}
