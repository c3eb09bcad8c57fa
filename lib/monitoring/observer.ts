// The seam for lib/otel. Without that module there is no observer, and each place that tells it costs one test.
import type { IncomingHttpHeaders } from 'node:http';
import type { TRPCError } from '@trpc/server';
import type { TRPCTransport } from '../options/types.js';

/** Why something was refused: the option that did it, or `shutdown`, `malformed` or `slowReader`. */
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

/** Work that an observer follows. None of its methods throws, but for what `task` does. */
export interface ObservedSpan {
  /** Runs `task` as a part of the work, on top of the async context of this moment. */
  run<T>(task: () => T): T;
  /** The headers to show to agents that watch the HTTP server, for a stand-in request that is a part of the work. */
  headersForAgents(headers: IncomingHttpHeaders): IncomingHttpHeaders;
  /** Notes the outcome. The first one stands. */
  fail(error: TRPCError): void;
  /** All that comes after the first call of this is ignored. */
  end(): void;
}

export interface CallSpan extends ObservedSpan {
  /** An event of its stream has gone out. */
  onEvent(): void;
  /** Stops the clock of a call whose reply waits for others, and may still fail. */
  stopClock(): void;
  /** The call is a watch of a live query. It counts as a subscription, because it lasts until the client leaves. */
  markAsWatch(): void;
}

/** What an observer is told of a call. It never learns of an input. */
export interface ObservedCall {
  readonly transport: TRPCTransport;
  /** As the client sent it. Unset if the request could not be read that far. */
  readonly path: string | undefined;
  /** Those of its request, or of its socket's upgrade. */
  readonly headers?: IncomingHttpHeaders;
  readonly handshake?: ObservedSpan;
  readonly cancellation?: { readonly aborted: boolean };
  /** By `performance.now()`. Default: now. */
  readonly startedAt?: number;
}

/** Hears of what the server does. None of its methods throws. `topic` is a pattern, without the values of its params. */
export interface Observer {
  /** A socket's context is about to be built. */
  onHandshake(headers: IncomingHttpHeaders): ObservedSpan;
  onCall(call: ObservedCall): CallSpan;
  /** A read of a watch is about to run, or with `isShared` a run of a shared method. */
  onRead(path: string, isShared: boolean): ObservedSpan;
  /** Gives what `publish` gives, which it must call at once. */
  onPublish<T>(topic: string, publish: () => Promise<T>): Promise<T>;
  /** An event has gone to a stored subscription, whose call is long over. */
  onDelivered(path: string): void;
  onResume(topic: string): void;
  /** A subscriber needs events that the history no longer has. */
  onGap(topic: string): void;
  onRefusal(reason: RefusalReason): void;
}

/** Runs `task` as a part of what `watch` follows, if anything does. */
export function runInSpan<T>(span: ObservedSpan | undefined, task: () => T): T {
  return span ? span.run(task) : task();
}

/** Ends a watch, with `error` as the outcome unless one has been noted. */
export function endSpan(span: ObservedSpan | undefined, error?: TRPCError): void {
  if (error) span?.fail(error);
  span?.end();
}
