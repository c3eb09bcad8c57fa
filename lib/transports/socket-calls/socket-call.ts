import { callTRPCProcedure, TRPCError, type AnyTRPCRouter, type TRPCProcedureType } from '@trpc/server';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import { toTRPCError } from '../../call/errors/errors.js';
import { ClientCall } from '../../call/origin/client-call.js';
import { InertResponse } from '../../call/origin/inert-response.js';
import { readResume } from '../../resume/resume-input.js';
import { deferredIn, discard } from '../../streams/deferred.js';
import { EventStream } from '../../streams/event-stream.js';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';
import type { SocketContext } from './socket-context.js';
import type { CallMessage, RequestId } from '../../protocol/frames.js';
import { headOf } from '../../protocol/replies.js';
import { procedureAt, procedureType, transformerOf } from '../../trpc/internals.js';
import { isPlainObject } from '../../values/plain-object.js';

type Run = (options: object) => Promise<unknown>;

/** One query, mutation or subscription that came over a socket. */
export class SocketCall extends ClientCall {
  readonly transport = 'ws';
  readonly id: RequestId;
  readonly type: TRPCProcedureType;
  readonly path: string;
  /** The start of each reply to this call. */
  readonly head: string;
  input: unknown;
  rosterIndex: number | undefined;
  private resumeFrom: string | undefined;
  private request: TRPCRequest | undefined;
  declare private inertResponse?: InertResponse;

  constructor(
    message: CallMessage,
    private readonly batchIndex: number,
    protected readonly socketContext: SocketContext,
  ) {
    super();
    this.id = message.id;
    this.type = message.method;
    this.path = message.params.path;
    this.input = message.params.input;
    this.resumeFrom = message.params.lastEventId;
    this.head = headOf(message);
  }

  get ctx(): object {
    return this.socketContext.ctx;
  }

  get req(): TRPCRequest {
    if (this.httpContext) return this.httpContext.req;
    // A mutation shows the method POST. The upgrade was a GET, which a guard may take for a call that changes nothing.
    return (this.request ??= Object.assign(
      this.socketContext.requestForCall(),
      this.type === 'mutation' && { method: 'POST' },
    ));
  }

  get res(): TRPCResponse {
    return this.httpContext?.res ?? (this.inertResponse ??= new InertResponse());
  }

  override get contextRes(): TRPCResponse | undefined {
    return this.socketContext.contextRes;
  }

  override get caller(): unknown {
    return this.socketContext;
  }

  override get lastEventId(): string | undefined {
    return this.resumeFrom || undefined;
  }

  override get connectionParams(): SocketContext['connectionParams'] {
    return this.socketContext.connectionParams;
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.socketContext.delayShutdownUntil(work);
  }

  /** Deserialises `input`, and returns the procedure's `getRawInput`. */
  private readInput(router: AnyTRPCRouter): () => Promise<unknown> {
    try {
      let input: unknown = transformerOf(router).input.deserialize(this.input);
      if (this.type === 'subscription') {
        ({ input, lastEventId: this.resumeFrom, resumeState: this.resumeState } = readResume(input, this.resumeFrom));
      }
      this.input = input;
      return () => Promise.resolve(input);
    } catch (cause) {
      return () => Promise.reject(new TRPCError({ code: 'BAD_REQUEST', cause }));
    }
  }

  /** Runs the procedure. A subscription returns an `EventStream`, which the caller must open or release. */
  execute(router: AnyTRPCRouter, hooks: { onRequest(call: SocketCall): void } | undefined): Promise<unknown> {
    const getRawInput = this.readInput(router);
    hooks?.onRequest(this);
    // The hook may have closed the socket to refuse this very call.
    if (this.cancellation.aborted) return Promise.reject(this.cancellation.signal.reason);
    const { path, type, batchIndex } = this;
    const options = { router, path, type, batchIndex, getRawInput, ctx: this, signal: undefined };
    const procedure = procedureAt(router, path);
    // Fast path: call the procedure directly. `callTRPCProcedure` is slower, so it handles only lazy routers and
    // NOT_FOUND. A subscription to a query is a watch, which the query's pipeline starts or refuses.
    const isWatch = type === 'subscription' && procedureType(procedure) === 'query';
    const run = (procedureType(procedure) === type || isWatch ? procedure : callTRPCProcedure) as Run;
    const { dispatcher } = this.socketContext;
    if (!dispatcher) return run(options);
    return dispatcher.dispatchCall(this, () => run(options));
  }

  /**
   * Throws if a query or mutation returned a stream, or an object with a promise or stream in a field. The WebSocket
   * protocol can carry neither.
   */
  refuseStream(result: unknown, reporter: ErrorReporter): void {
    const isStream = result instanceof EventStream;
    if (!isStream && !isPlainObject(result)) return;
    const deferred = deferredIn(result);
    if (deferred.length === 0) return;
    this.cancellation.abort();
    for (const item of deferred) discard(item, (cause) => reporter.report(toTRPCError(cause, true), this, this));
    const message = isStream
      ? `Cannot return an async iterable or observable from a ${this.type} procedure with WebSockets`
      : `Cannot return a promise or an async iterable inside a ${this.type}'s result with WebSockets - use httpBatchStreamLink`;
    throw new TRPCError({ code: 'UNSUPPORTED_MEDIA_TYPE', message });
  }
}
