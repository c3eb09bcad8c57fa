import type { TRPCError, TRPCProcedureType } from '@trpc/server';
import type { ResumeState } from '../resume/resume-state.js';
import { Cancellation, childOf, viewOf, type Cancellable } from '../scheduling/cancellation.js';
import { EventStream, isStreamSource, type StreamOwner } from '../streams/event-stream.js';
import type { Backlog } from '../streams/observable-feed.js';
import type { ProcedureOptions, TRPCTransport, TRPCRequest } from '../options/types.js';
import { noteBatch, requestOfCall } from './origin/batch.js';
import type { ErrorReporter } from './errors/error-reporter.js';
import { internalError, toTRPCError } from './errors/errors.js';
import { ClientCall } from './origin/client-call.js';
import { DirectOrigin } from './origin/origin.js';
import { lastEventIdOf } from '../resume/resume-input.js';
import { noteRetryAfter, noteSharedRetryAfter } from './origin/retry-after.js';

/** What tRPC calls a procedure with. */
export interface TRPCCallOptions {
  ctx: unknown;
  path: string;
  type: TRPCProcedureType;
  signal: AbortSignal | undefined;
  batchIndex: number;
  getRawInput(): Promise<unknown>;
}

/** The state of one call that does not change from step to step. */
export class Call implements StreamOwner {
  readonly origin: ClientCall | DirectOrigin;
  readonly path: string;
  readonly type: TRPCProcedureType;
  readonly batchIndex: number;
  rawInput: unknown;
  /**
   * Why the input cannot be used. This error is thrown after the guards, so that a refused caller learns nothing from
   * it.
   */
  inputError: TRPCError | undefined;
  /** The streams that were made for this call, innermost first. */
  streams: EventStream[] | undefined;
  private readonly cancellation: Cancellable;
  private request: TRPCRequest | undefined;

  constructor(
    { ctx, path, type, signal, batchIndex }: TRPCCallOptions,
    readonly meta: unknown,
    private readonly reporter: ErrorReporter,
  ) {
    this.origin = ctx instanceof ClientCall || ctx instanceof DirectOrigin ? ctx : new DirectOrigin(ctx as object);
    this.path = path;
    this.type = type;
    // tRPC passes `batchIndex` from 11.10 on. With older versions, any call from its adapters may belong to a batch.
    this.batchIndex = batchIndex ?? 0;
    if (this.origin instanceof ClientCall) {
      this.cancellation = this.origin.cancellation;
      return;
    }
    if (batchIndex !== 0) noteBatch(this.origin.ctx);
    const follow = type === 'subscription' ? childOf : viewOf;
    this.cancellation = signal ? follow(signal) : new Cancellation();
  }

  get signal(): AbortSignal {
    return this.cancellation.signal;
  }

  /** The request that enhancers and `@Req()` get. */
  get req(): TRPCRequest {
    const { origin } = this;
    return (this.request ??= origin instanceof ClientCall ? origin.ownReq : requestOfCall(origin.ctx, origin.req));
  }

  /** Shows `input` to enhancers as `req.body`. */
  setBody(input: unknown): void {
    if (this.origin.transport !== 'direct') return void Object.assign(this.req, { body: input });
    // The request may belong to a controller or to another call, which must keep its own body.
    this.request = new Proxy(this.req, { get: (req, key) => (key === 'body' ? input : Reflect.get(req, key)) });
  }

  get lastEventId(): string | undefined {
    return this.origin.lastEventId ?? lastEventIdOf(this.rawInput);
  }

  get resumeState(): ResumeState | undefined {
    return this.origin.resumeState;
  }

  get caller(): unknown {
    return this.origin.caller;
  }

  get backlog(): Backlog {
    return this.origin.backlog;
  }

  abort(): void {
    this.cancellation.abort();
  }

  cleanUp(cleanup: Promise<unknown> | void): void {
    if (cleanup) this.origin.delayShutdownUntil(cleanup.catch((cause) => this.report(toTRPCError(cause, true))));
  }

  /** Converts what was thrown to a `TRPCError`. Reports the error of a direct call, which has no transport to do so. */
  fail(cause: unknown): TRPCError {
    const error = this.toError(cause);
    const { res, contextRes } = this.origin;
    noteRetryAfter(error, res);
    noteSharedRetryAfter(error, contextRes);
    if (this.origin instanceof DirectOrigin) this.report(error);
    return error;
  }

  toError(cause: unknown): TRPCError {
    return toTRPCError(cause, this.cancellation.aborted);
  }

  toStreamError(cause: unknown): TRPCError {
    return this.fail(cause);
  }

  private report(error: TRPCError): void {
    this.reporter.report(error, this.origin, { type: this.type, path: this.path, input: this.rawInput });
  }
}

/** Wraps what a subscription returned in an `EventStream`. Throws if the value is not a stream. */
export function toStream(value: unknown, call: Call): EventStream {
  if (value instanceof EventStream && call.streams?.includes(value)) return value;
  if (!isStreamSource(value))
    throw internalError(`Subscription ${call.path} did not return an observable or a AsyncGenerator`);
  return newStream(value, call);
}

/** A stream over `source` that ends with `call`. */
export function newStream(source: object, call: Call): EventStream {
  const stream = new EventStream(source, call);
  (call.streams ??= []).push(stream);
  return stream;
}

/** The input as it was sent, or as a middleware's `getRawInput` has replaced it. */
export type SentInput = Pick<Call, 'rawInput' | 'inputError'>;

/** The call as one step sees it, with the context and input that earlier middlewares have passed on. */
export class CallView implements ProcedureOptions<object> {
  readonly path: string;
  readonly type: TRPCProcedureType;
  readonly meta: unknown;
  readonly transport: TRPCTransport;
  readonly #call: Call;
  readonly #sent: SentInput;

  constructor(
    call: Call,
    public ctx: object,
    public input: unknown,
    sent: SentInput,
  ) {
    this.#call = call;
    this.#sent = sent;
    this.path = call.path;
    this.type = call.type;
    this.meta = call.meta;
    this.transport = call.origin.transport;
  }

  static callOf(view: CallView): Call {
    return view.#call;
  }

  get signal(): AbortSignal {
    return this.#call.signal;
  }

  get rawInput(): unknown {
    return this.#sent.rawInput;
  }

  // This is a getter, so that the function can be destructured and is created only when needed.
  get getRawInput(): () => Promise<unknown> {
    const { rawInput, inputError } = this.#sent;
    return () => (inputError ? Promise.reject(inputError) : Promise.resolve(rawInput));
  }
}
