import { TRPCError } from '@trpc/server';
import { NO_CALL, type FailedCall } from '../../call/origin/failed-call.js';
import { toTRPCError } from '../../call/errors/errors.js';
import { endSpan, type RefusalReason } from '../../monitoring/observer.js';
import type { Backlog } from '../../streams/observable-feed.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { ConnectionHooks } from './hooks.js';
import type { SocketContext } from './socket-context.js';
import {
  bytesOf,
  refuseOverBytes,
  refuseDuplicate,
  refuseLarge,
  refuseLingering,
  refuseOverCount,
} from '../../protocol/subscription-limits.js';
import type { CallMessage, Message, RejectedMessage, RequestId } from '../../protocol/frames.js';
import { headOf } from '../../protocol/replies.js';
import { shuttingDown } from '../../protocol/shutdown-error.js';
import type { SocketServices } from './services.js';
import { SocketCall } from './socket-call.js';
import { SocketSubscription, type SubscriptionHost } from './subscription.js';
import type { SocketTransport } from './socket-transport.js';
import { Roster } from '../../monitoring/roster.js';

/** A call that waits to be run, or a rejected message that waits to be answered. */
export type Job = SocketCall | RejectedMessage;

/** The least limit on lingering subscriptions. Even quick cleanups overlap when many stops arrive together. */
const MIN_LINGERING = 100;

/** The calls and subscriptions of one socket, within its limits. */
export class Operations implements SubscriptionHost {
  hooks: ConnectionHooks | undefined;
  /** The number of subscriptions that have ended, but whose set-up or cleanup is still running. */
  lingering = 0;
  /** The size of the requests that open and lingering subscriptions keep in memory. */
  subscriptionBytes = 0;
  /** Set once the socket is draining. Called when the last running call has been answered. */
  private onIdle: (() => void) | undefined;
  // The following members are created on first use, because most sockets need few of them.
  private running: Roster<SocketCall> | undefined;
  private subscriptions: Map<RequestId, SocketSubscription> | undefined;
  private blocked: Set<SocketSubscription> | undefined;
  private queuedEvents: Backlog | undefined;
  private lastRefusal: { error: TRPCError; tail: string } | undefined;

  constructor(
    readonly socketTransport: SocketTransport,
    readonly socketContext: SocketContext,
    readonly services: SocketServices,
  ) {}

  get backlog(): Backlog {
    return (this.queuedEvents ??= { bytes: 0, onOverflow: () => this.services.inFlight.countRefusal('slowReader') });
  }

  get isIdle(): boolean {
    return !this.running?.size;
  }

  /**
   * Turns a message into a job as it arrives. A subscription reserves its id now, so that a stop can find the
   * subscription before it has started.
   */
  admit(message: Message, batchIndex: number): Job | undefined {
    switch (message.method) {
      case 'refusal':
        return message;
      case 'subscription.stop':
        return void inEmptyAsyncContext(() => this.subscriptions?.get(message.id)?.stop());
      case 'subscription':
        return this.claim(message, batchIndex);
      default:
        return new SocketCall(message, batchIndex, this.socketContext);
    }
  }

  start(job: Job): void {
    if (job instanceof SocketSubscription) return job.start();
    if (!(job instanceof SocketCall)) return this.sendRefusal(job);
    const { maxConcurrentCalls } = this.services.settings;
    const running = (this.running ??= new Roster());
    if (this.onIdle) return this.refuse(job, 'shutdown', shuttingDown());
    if (running.size >= maxConcurrentCalls) {
      const message = `This socket already has ${maxConcurrentCalls} running calls (ws.maxConcurrentCalls).`;
      return this.refuse(job, 'maxConcurrentCalls', new TRPCError({ code: 'TOO_MANY_REQUESTS', message }));
    }
    this.run(job, running);
  }

  /** Runs the call's procedure. The caller must call `onAnswered()` afterwards. */
  execute(call: SocketCall): Promise<unknown> {
    const { router, inFlight } = this.services;
    if (!inFlight.observer) return call.execute(router, this.hooks);
    call.span = this.socketContext.startCallSpan(inFlight.observer, call.path, call.cancellation);
    return call.span.run(() => call.execute(router, this.hooks));
  }

  onAnswered(call: SocketCall, error: TRPCError | undefined): void {
    this.hooks?.onResponse(call, error);
    endSpan(call.span, error);
  }

  /** Sends `error` for a call that will never start because its socket is closing. `onError` is not called. */
  failUnstarted(head: string, call: FailedCall, error: TRPCError): void {
    inEmptyAsyncContext(() => {
      this.socketTransport.send(head + this.services.replies.error(error, this.socketContext, call));
      this.onRefused(call.path, error);
    });
  }

  /** Tells the observer of a call that is refused before it has started. */
  private onRefused(path: string | undefined, error: TRPCError): void {
    const { observer } = this.services.inFlight;
    if (observer) endSpan(this.socketContext.startCallSpan(observer, path), error);
  }

  /** Reports a call's failure, and tells its client. */
  sendError(call: SocketCall, error: TRPCError): void {
    const { reporter, replies } = this.services;
    call.inOwnScope(() => reporter.report(error, call, call));
    this.socketTransport.send(call.head + replies.error(error, call, call));
  }

  resumeOnDrain(subscription: SocketSubscription): void {
    (this.blocked ??= new Set()).add(subscription);
  }

  /**
   * Resumes the subscriptions that waited for the client. A subscription that fills the socket again goes to the end of
   * the queue, so that it cannot starve the others.
   */
  resumeBlocked(): void {
    for (const subscription of this.blocked ?? []) {
      if (this.socketTransport.isFull()) return;
      this.blocked?.delete(subscription);
      subscription.pump.run();
    }
  }

  forget(subscription: SocketSubscription, error: TRPCError | undefined): void {
    this.subscriptions?.delete(subscription.id);
    this.blocked?.delete(subscription);
    this.services.inFlight.subscriptions--;
    this.onAnswered(subscription, error);
  }

  /** Ends the subscriptions, refuses new calls, and lets the running calls finish. */
  drain(onIdle: () => void): void {
    this.onIdle = onIdle;
    this.subscriptions?.forEach((subscription) => subscription.abandon());
  }

  abortAll(): void {
    this.subscriptions?.forEach((subscription) => subscription.abandon());
    for (const call of this.running ?? []) call.cancellation.abort();
  }

  private claim(message: CallMessage, batchIndex: number): Job | undefined {
    // Ignore a subscription during a drain. The client sends it again on its next socket, whereas an error would end it
    // for good.
    if (this.onIdle) return undefined;
    const { id } = message;
    const { settings, inFlight } = this.services;
    const subscriptions = (this.subscriptions ??= new Map());
    if (subscriptions.has(id)) return refuseDuplicate(message);
    if (subscriptions.size >= settings.maxSubscriptions) return refuseOverCount(message, settings.maxSubscriptions);
    // A stop frees its slot at once, so without this check a loop of subscribe and stop would bypass the limit.
    if (this.lingering > Math.max(settings.maxSubscriptions, MIN_LINGERING)) {
      return refuseLingering(message, this.lingering);
    }
    const bytes = bytesOf(message) ?? settings.maxPayloadBytes;
    if (bytes > settings.maxPayloadBytes) return refuseLarge(message, settings.maxPayloadBytes);
    if (this.subscriptionBytes + bytes > settings.maxSubscriptionBytes) {
      return refuseOverBytes(message, settings.maxSubscriptionBytes);
    }
    const subscription = new SocketSubscription(message, batchIndex, this, bytes);
    this.subscriptionBytes += bytes;
    subscriptions.set(id, subscription);
    inFlight.subscriptions++;
    return subscription;
  }

  private run(call: SocketCall, running: Roster<SocketCall>): void {
    running.add(call);
    this.services.inFlight.runningCalls++;
    const onFailure = (cause: unknown): void => this.sendFailure(call, cause);
    try {
      this.execute(call).then((result) => this.sendResult(call, result), onFailure);
    } catch (cause) {
      onFailure(cause);
    }
  }

  private sendResult(call: SocketCall, result: unknown): void {
    try {
      call.refuseStream(result, this.services.reporter);
      this.socketTransport.send(call.head + this.services.replies.data(result));
    } catch (cause) {
      return this.sendFailure(call, cause);
    }
    this.onCallEnded(call, undefined);
  }

  private sendFailure(call: SocketCall, cause: unknown): void {
    const error = toTRPCError(cause, call.cancellation.aborted);
    this.sendError(call, error);
    this.onCallEnded(call, error);
  }

  private onCallEnded(call: SocketCall, error: TRPCError | undefined): void {
    this.running!.delete(call);
    this.services.inFlight.runningCalls--;
    this.onAnswered(call, error);
    if (this.isIdle) this.onIdle?.();
  }

  private refuse(call: SocketCall, reason: RefusalReason, error: TRPCError): void {
    this.services.inFlight.countRefusal(reason);
    this.onRefused(call.path, error);
    this.sendError(call, error);
  }

  private sendRefusal(refusal: RejectedMessage): void {
    const { error, reason, path } = refusal;
    const { inFlight, reporter, replies } = this.services;
    // An oversized batch is reported as one failure, however many ids it has.
    if (this.lastRefusal?.error !== error) {
      const call = path === undefined ? NO_CALL : { type: 'subscription' as const, path, input: undefined };
      inFlight.countRefusal(reason);
      this.onRefused(path, error);
      reporter.report(error, this.socketContext, call);
      this.lastRefusal = { error, tail: replies.error(error, this.socketContext, call) };
    }
    this.socketTransport.send(headOf(refusal) + this.lastRefusal.tail);
  }
}
