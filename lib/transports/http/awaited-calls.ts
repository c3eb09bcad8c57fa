// Tells an observer of a request's calls, even if the app's middleware or one of our checks answers before the calls
// start.
import { AsyncResource } from 'node:async_hooks';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import { TRPCError } from '@trpc/server';
import type { ClientCall } from '../../call/origin/client-call.js';
import { endSpan, type Observer } from '../../monitoring/observer.js';
import { queryOf } from '../../protocol/http/query.js';
import { middlewareRejection } from '../as-routes/middleware-rejection.js';
import { onResponseEnd } from '../platform/response-end.js';
import type { Exchange } from '../platform/exchange.js';
import { ensureState, stateOf } from '../platform/request-state.js';

/** Registers a request that has just arrived. `paths` is called only if the request ends before its calls start. */
export function awaitCalls(
  observer: Observer,
  req: IncomingMessage,
  res: ServerResponse,
  paths: () => (string | undefined)[],
): void {
  const startedAt = performance.now();
  const scope = new AsyncResource('TRPCRequest');
  const state = ensureState(req);
  const end = (error: TRPCError | undefined): void => {
    state.endAwaitedCalls = undefined;
    for (const path of paths()) {
      const call = { transport: 'http', path, headers: req.headers, startedAt } as const;
      scope.runInAsyncScope(() => endSpan(observer.onCall(call), error));
    }
  };
  state.endAwaitedCalls = end;
  onResponseEnd(req, res, () => state.endAwaitedCalls?.(outcomeOf(res)));
}

/** Starts a span for each call of a request that has reached the handler. */
export function startCallSpans(observer: Observer, { rawReq, rawRes }: Exchange, calls: readonly ClientCall[]): void {
  const state = stateOf(rawReq);
  // The calls have been counted already if the client left, or a timeout answered, while the middleware had the
  // request.
  if (state?.endAwaitedCalls) state.endAwaitedCalls = undefined;
  else if (rawRes.closed || rawRes.writableEnded) return;
  for (const call of calls) {
    const { path, cancellation } = call;
    call.span = observer.onCall({ transport: 'http', path, headers: rawReq.headers, cancellation });
  }
}

export function failAwaitedCalls(req: IncomingMessage, error: TRPCError): void {
  stateOf(req)?.endAwaitedCalls?.(error);
}

/**
 * The procedure paths that a request names. An oversized batch counts as one call with no path, so that one request
 * cannot make any number of spans.
 */
export function pathsIn({ url = '' }: IncomingMessage, subpath: string, maxBatchSize: number): (string | undefined)[] {
  try {
    const path = decodeURIComponent(subpath);
    const paths = queryOf(url).get('batch') === '1' ? path.split(',') : [path];
    return paths.length > maxBatchSize ? [undefined] : paths;
  } catch {
    return [subpath];
  }
}

function outcomeOf(res: ServerResponse): TRPCError | undefined {
  if (!res.writableEnded) return new TRPCError({ code: 'CLIENT_CLOSED_REQUEST' });
  // A success that comes from middleware, such as a cache, is no failure.
  if (res.statusCode < 300 || res.statusCode === 304) return undefined;
  return middlewareRejection(res, Buffer.alloc(0));
}
