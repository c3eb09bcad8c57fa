// Answers to requests that never reach our handler, in the forms that tRPC's links read.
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

/** `undefined` for a request that is no batch. */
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

/** `EventSource` gives up for good on any status but 200, and tells the client nothing of why. */
function failedStream(error: SerializedError, { settings }: HttpServices): string {
  return sseConnected(settings.sse?.client) + sseError(error);
}

/** An older httpBatchStreamLink reads only lines, and a newer one reads them only with a status of success. */
function failedLines({ shape }: SerializedError, count: number, { envelopes }: HttpServices): string | undefined {
  const lines = [headLine(count), ...Array.from({ length: count }, (_, id) => errorLine(id, shape))];
  try {
    return lines.map((line) => `${envelopes.json(line)}\n`).join('');
  } catch {
    // A transformer that fails is logged already, and the plain form does without it.
    return undefined;
  }
}

/** For a request that the app's middleware refuses as a whole. */
export function rewordFor(req: IncomingMessage, subpath: string, services: HttpServices): Reword {
  return (error, status) => {
    const worded = report(error, req, subpath, services);
    if (wantsEventStream(req.headers))
      return { status: 200, headers: SSE_HEADERS, body: failedStream(worded, services) };
    const headers = { 'content-type': 'application/json' };
    const count = acceptOf(req.headers) === JSONL && batchSize(req, subpath);
    const isWithinLimit = count && count <= (services.settings.http?.maxBatchSize ?? 0);
    const lines = isWithinLimit && failedLines(worded, count, services);
    if (lines) return { status: 200, headers, body: lines };
    return { status: status >= 400 ? status : getHTTPStatusCodeFromError(error), headers, body: errorEnvelope(worded) };
  };
}

/**
 * For a subscription that comes during shutdown, which Nest or Fastify may answer with 503. This has the client try
 * again on a new connection. The app's CORS settings come later and are not asked, so any page may read that much.
 */
export function turnAway(req: IncomingMessage, res: ServerResponse, subpath: string, services: HttpServices): void {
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
