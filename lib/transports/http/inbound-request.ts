import type { TRPCError } from '@trpc/server';
import type { TRPCRequestInfo } from '@trpc/server/http';
import { toTRPCError } from '../../call/errors/errors.js';
import { runInSpan } from '../../monitoring/observer.js';
import { noteBatch } from '../../call/origin/batch.js';
import type { ClientCall } from '../../call/origin/client-call.js';
import { NO_CALL, type FailedCall } from '../../call/origin/failed-call.js';
import { CallOrigin } from '../../call/origin/origin.js';
import type { Drainable } from '../../monitoring/in-flight-tracker.js';
import type { RevocationHandle } from '../../connections/revocation-handle.js';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';
import { shuttingDown } from '../../protocol/shutdown-error.js';
import { Cancellation } from '../../scheduling/cancellation.js';
import type { MiddlewareDispatcher } from '../as-routes/middleware-dispatcher.js';
import type { Exchange } from '../platform/exchange.js';
import { onResponseEnd } from '../platform/response-end.js';
import { failAwaitedCalls, startCallSpans } from './awaited-calls.js';
import { BatchHeaders } from './batch/batch-headers.js';
import { Body, tooLarge, type BodyLimit } from './body.js';
import { earlyRevocationOf } from './early-revocation.js';
import { Responder } from './responder.js';
import type { HttpServices } from './services.js';

/** One HTTP request, which carries one call or a batch, from its arrival until its response has been sent. */
export class InboundRequest extends CallOrigin implements Drainable {
  readonly transport = 'http';
  readonly req: TRPCRequest;
  readonly res: TRPCResponse;
  readonly response: Responder;
  /** Aborts if the client leaves before the response is complete. */
  readonly lifetime = new Cancellation();
  /** Unset until `createContext()` has succeeded. */
  ctx!: object;
  info: TRPCRequestInfo | undefined;
  /** The error that each call which has not started gets in place of being run. */
  refusal: TRPCError | undefined;
  /** The error that the context provider threw. */
  contextError: TRPCError | undefined;
  /** Whether `TRPCConnections` has ended this request's subscription, so that the client has to reconnect. */
  isRevoked = false;
  private revocation: RevocationHandle | undefined;
  /** Set if each call passes the app's middleware as a request of its own. */
  dispatcher: MiddlewareDispatcher | undefined;
  /** Set if calls do not write their headers to this request's response directly. */
  batchHeaders: BatchHeaders | undefined;
  private body: Body | undefined;
  private calls: readonly ClientCall[] = [];
  private isSharedErrorReported = false;
  /** Counts down two events: the handler has finished, and the response has closed. Cleanup runs at zero. */
  private unfinished = 2;

  constructor(
    readonly exchange: Exchange,
    readonly services: HttpServices,
  ) {
    super();
    const { rawReq, rawRes } = exchange;
    const { inFlight } = services;
    this.req = exchange.req;
    this.res = exchange.res;
    this.response = new Responder(this, services);
    inFlight.clients.add(this);
    if (inFlight.isDraining) {
      inFlight.countRefusal('shutdown');
      this.refusal = shuttingDown();
    } else if (Number(rawReq.headers['content-length']) > services.maxBodyBytes) {
      this.refusal = tooLarge(this.bodyLimit);
    }
    onResponseEnd(rawReq, rawRes, this.onEnd);
  }

  override get connectionParams(): TRPCRequestInfo['connectionParams'] {
    return this.info?.connectionParams ?? null;
  }

  get bufferedBytes(): number {
    return this.exchange.rawRes.writableLength;
  }

  private get bodyLimit(): BodyLimit {
    const { maxBodyBytes, inFlight } = this.services;
    return { maxBytes: maxBodyBytes, onExceeded: () => inFlight.countRefusal('maxBodyBytes') };
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.services.inFlight.delayShutdownUntil(work);
  }

  /** Tracks `work`, which sends the response. Shutdown waits for it, and a rejection becomes a 500. */
  serve(work: Promise<void>): void {
    work.then(this.countDown, (cause) => {
      const { rawRes } = this.exchange;
      this.fail(toTRPCError(cause), NO_CALL);
      if (rawRes.headersSent) this.terminate();
      else rawRes.writeHead(500).end();
      this.countDown();
    });
  }

  /** Starts reading the body. Call this before the first `await`. Throws `refusal` if that is set. */
  readBody(): Body {
    if (this.refusal) throw this.refusal;
    this.body ??= new Body(this.exchange, this.bodyLimit);
    if (this.response.hasEnded) this.body.cutOff();
    return this.body;
  }

  /** Gives each call response headers of its own. With `asRoutes`, each call also passes the app's middleware by itself. */
  separateCalls(callCount: number): void {
    this.batchHeaders = new BatchHeaders(this.exchange, callCount);
    this.dispatcher = this.services.dispatchers.create(this.exchange.rawReq, this.batchHeaders.calls[0]!);
    if (!this.dispatcher) noteBatch(this);
    if (callCount > 1) this.batchHeaders.noteMiddlewareHeaders();
  }

  /**
   * Creates `ctx`, and counts the calls as running from here on. Returns a promise only if there is a context provider.
   * A failure is stored in `contextError`.
   */
  createContext(info: TRPCRequestInfo, calls: readonly ClientCall[]): Promise<void> | undefined {
    this.info = info;
    this.calls = calls;
    this.count(1);
    const { observer } = this.services.inFlight;
    if (observer) startCallSpans(observer, this.exchange, calls);
    if (this.lifetime.aborted) this.abort();
    if (this.refusal) return undefined;
    if (this.dispatcher || info.type === 'subscription') this.response.snapshotSession();
    if (this.services.settings.context) return this.runContextProvider(info);
    this.ctx = {};
    return undefined;
  }

  private async runContextProvider(info: TRPCRequestInfo): Promise<void> {
    if (info.type === 'subscription')
      this.revocation = earlyRevocationOf(this.exchange.rawReq) ?? this.services.connections.enter();
    const { revocation } = this;
    try {
      if (revocation) await revocation.ready;
      const options = { req: this.req, res: this.res, info, transport: 'http' } as const;
      this.ctx = await runInSpan(this.calls[0]?.span, () => this.services.contexts.create(options));
      if (revocation) await revocation.identify(this, () => this.revoke());
    } catch (cause) {
      this.contextError = toTRPCError(cause, this.lifetime.aborted);
    }
  }

  /** Reports a failure of the request as a whole. */
  fail(error: TRPCError, call: FailedCall): void {
    failAwaitedCalls(this.exchange.rawReq, error);
    for (const { span } of this.calls) span?.fail(error);
    this.report(error, this, call);
  }

  /** Reports `error`. An error that fails several calls of a batch is reported only once. */
  report(error: TRPCError, origin: CallOrigin, call: FailedCall): void {
    if (error === this.refusal || error === this.contextError) {
      if (this.isSharedErrorReported) return;
      this.isSharedErrorReported = true;
    }
    this.services.reporter.report(error, origin, call);
  }

  drain(): void {
    this.response.drain();
  }

  terminate(): void {
    this.exchange.rawRes.destroy();
    this.abort();
  }

  private revoke(): void {
    this.isRevoked = true;
    this.response.stream?.drain?.();
  }

  private abort(): void {
    this.lifetime.abort();
    for (const call of this.calls) call.cancellation.abort();
    this.response.stream?.cancel();
  }

  private readonly onEnd = (): void => {
    if (this.response.hasEnded) return;
    this.response.hasEnded = true;
    this.body?.cutOff();
    if (!this.response.isAnswered || this.info?.type === 'subscription') this.abort();
    this.countDown();
  };

  private readonly countDown = (): void => {
    if (--this.unfinished > 0) return;
    this.count(-1);
    for (const { span } of this.calls) span?.end();
    this.revocation?.leave();
    this.services.inFlight.clients.delete(this);
  };

  private count(sign: 1 | -1): void {
    const { inFlight } = this.services;
    if (this.info?.type === 'subscription') inFlight.subscriptions += sign * this.calls.length;
    else inFlight.runningCalls += sign * this.calls.length;
  }
}
