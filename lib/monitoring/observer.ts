// The interface that lib/otel implements. Without that module there is no observer, and each hook costs one comparison.
import type { IncomingHttpHeaders } from 'node:http';
import type { TRPCError } from '@trpc/server';
import type { TRPCTransport } from '../options/types.js';

/** Why the server refused something: the name of the option, or `shutdown`, `malformed` or `slowReader`. */
export type RefusalReason =
  | 'allowedOrigins'
  | 'verifyConnection'
  | 'maxConnections'
  | 'handshakeTimeoutMs'
  | 'keepAlive'
  | 'maxPayloadBytes'
  | 'maxBodyBytes'
  | 'maxBatchSize'
  | 'maxBatchResponseBytes'
  | 'sendTimeoutMs'
  | 'maxConcurrentCalls'
  | 'maxSubscriptions'
  | 'maxSubscriptionBytes'
  | 'maxInputDepth'
  | 'maxDependencies'
  | 'malformed'
  | 'slowReader'
  | 'shutdown';

/** A span. No method throws, except that `run()` passes on what `task` throws. */
export interface ObservedSpan {
  /** Runs `task` with this span as the active span, on top of the current async context. */
  run<T>(task: () => T): T;
  /** The headers of a synthetic request, as tracing agents that instrument the HTTP server should see them. */
  headersForAgents(headers: IncomingHttpHeaders): IncomingHttpHeaders;
  /** Records a failure. Only the first failure counts. */
  fail(error: TRPCError): void;
  /** Ends the span. Later calls are ignored. */
  end(): void;
}

export interface CallSpan extends ObservedSpan {
  /** Counts an event that the call's stream has sent. */
  onEvent(): void;
  /** Fixes the duration of a call whose reply waits for the rest of its batch. The call may still fail. */
  stopClock(): void;
  /** The call is a watch of a live query. It counts as a subscription, because it lasts until the client leaves. */
  markAsWatch(): void;
}

/** What an observer is told about a call. The input is deliberately absent. */
export interface ObservedCall {
  readonly transport: TRPCTransport;
  /** The path as the client sent it. Unset if the request could not be parsed that far. */
  readonly path: string | undefined;
  /** The headers of the call's request, or of its socket's upgrade request. */
  readonly headers?: IncomingHttpHeaders;
  readonly handshake?: ObservedSpan;
  readonly cancellation?: { readonly aborted: boolean };
  /** A time from `performance.now()`. Default: now. */
  readonly startedAt?: number;
}

/** Is told what the server does. No method throws. Each `topic` is a pattern, without the values of its params. */
export interface Observer {
  /** A socket's context is about to be built. */
  onHandshake(headers: IncomingHttpHeaders): ObservedSpan;
  onCall(call: ObservedCall): CallSpan;
  /** A read of a watch is about to run, or with `isShared` a run of a shared method. */
  onRead(path: string, isShared: boolean): ObservedSpan;
  /** Must call `publish` synchronously, and return its result. */
  onPublish<T>(topic: string, publish: () => Promise<T>): Promise<T>;
  /** An event was posted to a subscription that is stored on Lambda, and so has no open span. */
  onDelivered(path: string): void;
  onResume(topic: string): void;
  /** A subscriber needs events that the history no longer has. */
  onGap(topic: string): void;
  onRefusal(reason: RefusalReason): void;
}

/** Runs `task` in `span`, if there is a span. */
export function runInSpan<T>(span: ObservedSpan | undefined, task: () => T): T {
  return span ? span.run(task) : task();
}

/** Ends `span`. `error` becomes its outcome, unless an earlier failure has been recorded. */
export function endSpan(span: ObservedSpan | undefined, error?: TRPCError): void {
  if (error) span?.fail(error);
  span?.end();
}
