import type { AsyncResource } from 'node:async_hooks';
import type { TRPCProcedureType } from '@trpc/server';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';
import { runInSpan, type CallSpan } from '../../monitoring/observer.js';
import { Cancellation } from '../../scheduling/cancellation.js';
import type { EventStream } from '../../streams/event-stream.js';
import type { Feed } from '../../streams/feed.js';
import type { Interruption } from '../../streams/interruption.js';
import type { FailedCall } from './failed-call.js';
import { CallOrigin } from './origin.js';

/** With `asRoutes`, the synthetic request and response of one call, after they have passed the app's middleware. */
export interface CallHttpContext {
  readonly req: TRPCRequest;
  readonly res: TRPCResponse;
  /** The async context that the middleware has set up. */
  readonly scope: AsyncResource;
  /** Fails the call's stream if the app ends its response. */
  readonly interruption: Interruption;
  /** Ends the synthetic response of a call whose result is a stream. Cancelling the call ends the response too. */
  end(): void;
}

/**
 * The origin of one call that a client made. The transport reports the call's failure, and opens or releases its
 * stream.
 */
export abstract class ClientCall extends CallOrigin implements FailedCall {
  abstract readonly type: TRPCProcedureType | 'unknown';
  abstract readonly path: string;
  abstract readonly input: unknown;
  /** Replaces tRPC's `signal`, so that no `AbortSignal` is created until something asks for it. */
  readonly cancellation = new Cancellation();
  httpContext: CallHttpContext | undefined;
  /** Set if telemetry is on. The transport starts and ends the span. */
  declare span?: CallSpan;

  /** `req` as the enhancers see it. A field that they set on it reaches no other call. */
  get ownReq(): TRPCRequest {
    return this.req;
  }

  /** Opens the stream that the call returned. The caller must close the feed. */
  open(stream: EventStream, wake: () => void): Feed | Promise<Feed> {
    const feed = stream.open(wake, this.resumeState);
    const interruption = this.httpContext?.interruption;
    if (!interruption) return feed;
    const guard = (opened: Feed): Feed => interruption.guard(opened, wake);
    return feed instanceof Promise ? feed.then(guard) : guard(feed);
  }

  /** Runs `task` in the async context of the call's own request, so that a logger can tell which request has failed. */
  inOwnScope(task: () => void): void {
    if (this.httpContext) this.httpContext.scope.runInAsyncScope(runInSpan, undefined, this.span, task);
    else runInSpan(this.span, task);
  }
}
