import { TRPCError, type AnyTRPCProcedure, type TRPCProcedureType } from '@trpc/server';
import type { TRPCRequestInfo } from '@trpc/server/http';
import type { TRPCCallOptions } from '../../call/call.js';
import { toTRPCError } from '../../call/errors/errors.js';
import { requestOfCall } from '../../call/origin/batch.js';
import { ClientCall } from '../../call/origin/client-call.js';
import { refuseFiles } from '../../call/validation/files.js';
import { readResume, type Resume } from '../../resume/resume-input.js';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';
import { deferredIn, discard, type Deferred } from '../../streams/deferred.js';
import type { Backlog } from '../../streams/observable-feed.js';
import { responseView } from './batch/response-view.js';
import type { InboundRequest } from './inbound-request.js';
import { procedureType } from '../../trpc/internals.js';

/** Where a call's input comes from. */
export interface InputSource {
  readonly lastEventId: string | undefined;
  /** Returns the input of the call at `index`, or a promise of that input. Throws or rejects with a `TRPCError`. */
  read(index: number): unknown;
}

/** One query, mutation or subscription that came over HTTP. */
export class HttpCall extends ClientCall {
  readonly transport = 'http';
  /** The procedure's type, or `subscription` for a watch of a query. */
  type: TRPCProcedureType | 'unknown';
  /** Unset until the procedure has read its input. */
  input: unknown;
  /** The error that this call gets in place of being run. */
  refusal: TRPCError | undefined;
  /** Set for a subscription, once its input has been read. */
  resume: Resume | undefined;
  private view: TRPCResponse | undefined;
  private reading: Promise<unknown> | undefined;

  constructor(
    readonly inbound: InboundRequest,
    readonly path: string,
    readonly procedure: AnyTRPCProcedure | undefined,
    readonly batchIndex: number,
    private readonly source: InputSource,
  ) {
    super();
    this.type = procedureType(procedure) ?? 'unknown';
  }

  get ctx(): object {
    return this.inbound.ctx;
  }

  get req(): TRPCRequest {
    return (this.httpContext ?? this.inbound).req;
  }

  get res(): TRPCResponse {
    const { httpContext, inbound } = this;
    if (httpContext) return httpContext.res;
    return inbound.batchHeaders
      ? (this.view ??= responseView(inbound.batchHeaders.calls[this.batchIndex]!))
      : inbound.res;
  }

  override get contextRes(): TRPCResponse {
    return this.inbound.res;
  }

  override get ownReq(): TRPCRequest {
    return this.httpContext?.req ?? requestOfCall(this.inbound, this.req);
  }

  override get lastEventId(): string | undefined {
    return this.resume ? this.resume.lastEventId : this.source.lastEventId;
  }

  override get backlog(): Backlog {
    return { bytes: 0, onOverflow: () => this.inbound.services.inFlight.countRefusal('slowReader') };
  }

  override get connectionParams(): TRPCRequestInfo['connectionParams'] {
    return this.inbound.connectionParams;
  }

  /** This call's entry in `info.calls`. */
  get description(): TRPCRequestInfo['calls'][number] {
    const { batchIndex, path, procedure = null, getRawInput } = this;
    return { batchIndex, path, procedure, getRawInput, result: () => this.input };
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.inbound.delayShutdownUntil(work);
  }

  /**
   * Runs the procedure, and returns what `finish` makes of the result. `finish` must open or discard each stream in the
   * result.
   */
  execute<T>(finish: (data: unknown) => T | Promise<T>): Promise<T> {
    return this.span ? this.span.run(() => this.perform(finish)) : this.perform(finish);
  }

  private perform<T>(finish: (data: unknown) => T | Promise<T>): Promise<T> {
    const { inbound, path, batchIndex, getRawInput } = this;
    const refusal = inbound.refusal ?? this.refusal;
    if (refusal) return Promise.reject(refusal);
    if (this.type === 'unknown') {
      return Promise.reject(new TRPCError({ code: 'NOT_FOUND', message: `No procedure found on path "${path}"` }));
    }
    if (inbound.contextError) return Promise.reject(inbound.contextError);
    const run = this.procedure as unknown as (options: TRPCCallOptions) => Promise<unknown>;
    const options = { ctx: this, path, type: this.type, batchIndex, getRawInput, signal: undefined };
    const { dispatcher } = inbound;
    if (!dispatcher) return run(options).then(finish);
    const execute = (): Promise<unknown> => {
      this.passRawBody();
      return run(options);
    };
    const dispatch = (): Promise<T> =>
      dispatcher.dispatchCall(this, execute, finish, inbound.batchHeaders!.calls[batchIndex]);
    if (this.type === 'mutation') return dispatch();
    // Read the input first, because the URL of the call's own request holds it. The pipeline reports an input that
    // cannot be read.
    const reading = getRawInput();
    return this.input === undefined ? reading.then(dispatch, dispatch) : dispatch();
  }

  /**
   * Gives the call's own request the bytes that the client sent, which a signature in the headers covers. Those bytes
   * may be read before or after that request has passed the middleware.
   */
  private passRawBody(): void {
    const rawBody = this.httpContext && (this.inbound.req as { rawBody?: unknown }).rawBody;
    if (rawBody) (this.req as { rawBody?: unknown }).rawBody ??= rawBody;
  }

  /** Maps `cause` to a `TRPCError`, and reports that error. */
  fail(cause: unknown): TRPCError {
    const error = toTRPCError(cause, this.cancellation.aborted);
    this.span?.fail(error);
    // As with a controller, a status that the method set before it failed does not count.
    if (!this.inbound.exchange.rawRes.headersSent) this.inbound.exchange.rawRes.statusCode = 200;
    this.inOwnScope(() => this.inbound.report(error, this, this));
    return error;
  }

  /** Throws if `data` is or holds something that only a streamed batch can carry. */
  refuseStream(data: unknown): void {
    const deferred = deferredIn(data);
    if (deferred.length === 0) return;
    // A StreamableFile holds a stream too, but httpBatchStreamLink could not carry the file either.
    refuseFiles(data);
    this.cancellation.abort();
    for (const item of deferred) this.discard(item);
    const message = 'Cannot use stream-like response in non-streaming request - use httpBatchStreamLink';
    throw new TRPCError({ code: 'UNSUPPORTED_MEDIA_TYPE', message });
  }

  discard(deferred: Deferred): void {
    discard(deferred, (cause) => this.fail(cause));
  }

  private readonly getRawInput = (): Promise<unknown> => (this.reading ??= this.readInput());

  private async readInput(): Promise<unknown> {
    const read = this.source.read(this.batchIndex);
    const input: unknown = read instanceof Promise ? await read : read;
    this.passRawBody();
    if (this.type === 'subscription') this.resume = readResume(input, this.source.lastEventId);
    if (this.resume) this.resumeState = this.resume.resumeState;
    return (this.input = this.resume ? this.resume.input : input);
  }
}
