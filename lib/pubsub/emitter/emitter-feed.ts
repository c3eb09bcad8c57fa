import { AsyncResource } from 'node:async_hooks';
import { types } from 'node:util';
import { Logger } from '@nestjs/common';
import { TRPCError } from '@trpc/server';
import { ENDED, WAITING } from '../../streams/feed.js';
import { whenReady } from '../../scheduling/when-ready.js';
import type { EventSubscriptionOptions, EventSubscriptionStats } from './emitter-options.js';

const SKIPPED = Symbol('skipped');
const logger = new Logger('createEventSubscription');

/** A place in the queue. Its value is `WAITING` while an async filter or transform works on the event. */
interface Slot<TOutput> {
  value: TOutput | typeof WAITING;
}

/** The listeners of one subscription, and the queue between the listeners and the reader. */
export class EmitterFeed<TEvent, TOutput> {
  wake: (() => void) | undefined;
  isStopped = false;
  private readonly queue: Slot<TOutput>[] = [];
  private readonly counts = { eventsProcessed: 0, errorsEncountered: 0, eventsDropped: 0 };
  private readonly startedAt = Date.now();
  private readonly onStop: (() => void)[] = [];
  private readonly onClose: (() => void)[] = [];
  private readonly callSignals: AbortSignal[] = [];
  private readonly timer: NodeJS.Timeout | undefined;
  private lastEventAt: number | undefined;
  private failure: Error | undefined;

  constructor(private readonly options: EventSubscriptionOptions<TEvent, TOutput>) {
    const { eventName, timeout, signal } = options;
    const errorEventName = options.errorEventName ?? (typeof eventName === 'string' ? `${eventName}Error` : undefined);
    this.listen(eventName, (event) => this.accept(event));
    if (errorEventName !== undefined) this.listen(errorEventName, (error) => this.report(error));
    if (timeout !== undefined) {
      const message = `Subscription timeout: no event in ${timeout} ms`;
      const expire = (): void =>
        this.stop(options.throwOnTimeout ? new TRPCError({ code: 'TIMEOUT', message }) : undefined);
      this.timer = setTimeout(expire, timeout);
    }
    if (signal) this.closeOn(signal, () => this.cancellation());
  }

  getStats(): EventSubscriptionStats {
    return {
      ...this.counts,
      currentQueueSize: this.queue.length,
      startTime: new Date(this.startedAt),
      lastEventTime: this.lastEventAt === undefined ? undefined : new Date(this.lastEventAt),
    };
  }

  poll(): TOutput | typeof WAITING | typeof ENDED {
    const [slot] = this.queue;
    if (!slot && this.failure) throw this.failure;
    if (!slot) return this.isStopped ? ENDED : WAITING;
    if (slot.value !== WAITING) {
      this.queue.shift();
      this.counts.eventsProcessed++;
    }
    return slot.value;
  }

  /** Stops listening. The reader gets the queued events, and then `failure` or the end. */
  stop(failure?: Error): void {
    this.failure ??= failure;
    this.isStopped = true;
    clearTimeout(this.timer);
    for (const release of this.onStop.splice(0)) release();
    this.wake?.();
  }

  /** Stops listening, and drops the queued events. */
  close(failure?: Error): void {
    this.queue.length = 0;
    for (const release of this.onClose.splice(0)) release();
    this.stop(failure);
  }

  /** Closes when the call with this signal ends. */
  endWithCall(signal: AbortSignal): void {
    this.callSignals.push(signal);
    this.closeOn(signal);
  }

  private cancellation(): Error {
    const error = new TRPCError({ code: 'CLIENT_CLOSED_REQUEST', message: 'Subscription cancelled' });
    // An aborted call takes an AbortError as its expected end, and reports no failure. A call that is still running
    // must not get that name, because tRPC's `sseStreamProducer` would close the stream without an error.
    if (this.callSignals.some(({ aborted }) => aborted)) error.name = 'AbortError';
    return error;
  }

  private closeOn(signal: AbortSignal, makeFailure?: () => Error): void {
    const close = (): void => this.close(makeFailure?.());
    if (signal.aborted) return close();
    if (this.isStopped && this.queue.length === 0) return;
    signal.addEventListener('abort', close);
    this.onClose.push(() => signal.removeEventListener('abort', close));
  }

  private listen(name: string | symbol, handle: (value: unknown) => void): void {
    // Without the binding, a filter would see the emitting code's AsyncLocalStorage stores, such as its user or tenant.
    const listener = AsyncResource.bind((value: unknown) => void (this.isStopped || handle(value)));
    this.options.eventEmitter.on(name, listener);
    this.onStop.push(() => this.options.eventEmitter.off(name, listener));
  }

  private accept(event: unknown): void {
    this.lastEventAt = Date.now();
    try {
      const output = this.prepare(event);
      if (output === SKIPPED) return;
      if (!types.isPromise(output)) return this.enqueue({ value: output as TOutput });
      const slot: Slot<TOutput> = { value: WAITING };
      this.enqueue(slot);
      (output as Promise<TOutput | typeof SKIPPED>).then(
        (value) => this.fill(slot, value),
        (error: unknown) => this.failAt(slot, error),
      );
    } catch (error) {
      this.report(error);
    }
  }

  private prepare(event: unknown): unknown {
    const { typeGuard, filter, transform } = this.options;
    if (typeGuard && !typeGuard(event)) return SKIPPED;
    return whenReady(filter ? filter(event as TEvent) : true, (passed) => {
      if (!passed) return SKIPPED;
      if (!this.isStopped) this.timer?.refresh();
      return transform ? transform(event as TEvent) : event;
    });
  }

  private enqueue(slot: Slot<TOutput>): void {
    const { maxQueueSize = 1000, dropNewOnFull } = this.options;
    if (this.queue.length >= maxQueueSize) {
      this.counts.eventsDropped++;
      if (dropNewOnFull) return;
      this.queue.shift();
    }
    this.queue.push(slot);
    this.wake?.();
  }

  private fill(slot: Slot<TOutput>, value: TOutput | typeof SKIPPED): void {
    if (value !== SKIPPED) slot.value = value;
    else if (this.queue.includes(slot)) this.queue.splice(this.queue.indexOf(slot), 1);
    this.wake?.();
  }

  private failAt(slot: Slot<TOutput>, thrown: unknown): void {
    const index = this.queue.indexOf(slot);
    // Outside `resilientMode`, the events after the failed event are dropped too, so that the reader sees no hole.
    if (index >= 0) this.queue.splice(index, this.options.resilientMode ? 1 : Infinity);
    this.report(thrown);
    this.wake?.();
  }

  private report(thrown: unknown): void {
    const isError = thrown instanceof Error || types.isNativeError(thrown);
    const error = isError ? thrown : new Error(typeof thrown === 'string' ? thrown : 'Event error', { cause: thrown });
    const { onError, eventName, resilientMode } = this.options;
    this.counts.errorsEncountered++;
    const tell = async (): Promise<unknown> => onError?.(error, { eventName, stats: this.getStats() });
    tell().catch((failure: unknown) => logger.error(failure));
    if (!resilientMode) this.stop(error);
  }
}
