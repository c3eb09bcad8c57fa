// Replies to requests that never reach our handler, in the forms that tRPC's links read.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { InertResponse } from '../../call/origin/inert-response.js';
import { CallOrigin } from '../../call/origin/origin.js';
import { errorEnvelope, type SerializedError } from '../../protocol/http/envelopes.js';
import { errorLine, headLine } from '../../protocol/http/jsonl.js';
import { queryOf } from '../../protocol/http/query.js';
import { acceptOf, JSONL, wantsEventStream, withDots } from '../../protocol/http/request.js';
import { SSE_HEADERS, sseConnected, sseError } from '../../protocol/http/sse.js';
import { shuttingDown } from '../../protocol/shutdown-error.js';
import type { Reword } from '../as-routes/rejection-rewriter.js';
import { failAwaitedCalls } from './awaited-calls.js';
import type { HttpServices } from './services.js';

class UnservedRequest extends CallOrigin {
  readonly transport = 'http';
  readonly ctx!: object;
  readonly res = new InertResponse();

  constructor(
    readonly req: IncomingMessage,
    private readonly services: HttpServices,
  ) {
    super();
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.services.inFlight.delayShutdownUntil(work);
  }
}

/** The number of calls in a batch, or `undefined` for a request that is not a batch. */
function batchSize(req: IncomingMessage, subpath: string): number | undefined {
  return queryOf(req.url ?? '').get('batch') === '1' ? subpath.split(/,|%2C/i).length : undefined;
}

function report(error: TRPCError, req: IncomingMessage, subpath: string, services: HttpServices): SerializedError {
  const origin = new UnservedRequest(req, services);
  const isBatch = (batchSize(req, subpath) ?? 1) > 1;
  const call = {
    type: 'unknown',
    path: isBatch ? undefined : withDots(subpath, services.settings.pathSeparator),
    input: undefined,
  } as const;
  failAwaitedCalls(req, error);
  services.reporter.report(error, origin, call);
  return services.envelopes.error(error, origin, call);
}

/**
 * An SSE stream that holds only `error`. `EventSource` stops for good on any status but 200, and gives the client no
 * reason.
 */
function failedStream(error: SerializedError, { settings }: HttpServices): string {
  return sseConnected(settings.sse?.client) + sseError(error);
}

/**
 * A streamed batch in which each call fails. An older httpBatchStreamLink reads only JSONL, and a newer one reads JSONL
 * only with a 2xx status.
 */
function failedLines({ shape }: SerializedError, count: number, { envelopes }: HttpServices): string | undefined {
  const lines = [headLine(count), ...Array.from({ length: count }, (_, id) => errorLine(id, shape))];
  try {
    return lines.map((line) => `${envelopes.json(line)}\n`).join('');
  } catch {
    // The transformer's failure has been logged already. The caller falls back to a plain JSON error.
    return undefined;
  }
}

/** Returns the function that rewrites a middleware's rejection of the whole request as a tRPC error. */
export function rewordFor(req: IncomingMessage, subpath: string, services: HttpServices): Reword {
  return (error, status) => {
    const serialized = report(error, req, subpath, services);
    if (wantsEventStream(req.headers))
      return { status: 200, headers: SSE_HEADERS, body: failedStream(serialized, services) };
    const headers = { 'content-type': 'application/json' };
    const count = acceptOf(req.headers) === JSONL && batchSize(req, subpath);
    const isWithinLimit = count && count <= (services.settings.http?.maxBatchSize ?? 0);
    const lines = isWithinLimit && failedLines(serialized, count, services);
    if (lines) return { status: 200, headers, body: lines };
    return {
      status: status >= 400 ? status : getHTTPStatusCodeFromError(error),
      headers,
      body: errorEnvelope(serialized),
    };
  };
}

/**
 * Answers a subscription that arrives during shutdown with an error that makes the client retry on a new connection.
 * This runs before the app's CORS settings, so any origin may read the reply, and the reply holds only the error's code
 * and message.
 */
export function refuseStreamAtShutdown(
  req: IncomingMessage,
  res: ServerResponse,
  subpath: string,
  services: HttpServices,
): void {
  const { origin } = req.headers;
  const session = (req as Partial<Pick<Http2ServerRequest, 'stream'>>).stream?.session;
  services.inFlight.countRefusal('shutdown');
  const { shape, text } = report(shuttingDown(), req, subpath, services);
  const bare = { message: shape.message, code: shape.code, data: { code: 'SERVICE_UNAVAILABLE', httpStatus: 503 } };
  res.writeHead(200, {
    ...SSE_HEADERS,
    ...(origin && {
      'access-control-allow-origin': origin,
      'access-control-allow-credentials': 'true',
      vary: 'origin',
    }),
    ...(!session && { connection: 'close' }),
  });
  res.end(failedStream({ shape, text: origin ? (services.envelopes.json(bare) ?? text) : text }, services));
  session?.close();
}
