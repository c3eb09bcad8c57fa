// A body that the app has read before the route did. A procedure must never take it for a call without input.
import type { Readable } from 'node:stream';
import type { TRPCError } from '@trpc/server';
import { internalError } from '../../call/errors/errors.js';
import type { Exchange } from '../platform/exchange.js';

/** Where parsers leave a body. `_body` is how Express 4's tell a parsed one from their empty placeholder. */
interface Keeper {
  body?: unknown;
  rawBody?: unknown;
  _body?: boolean;
}

/** What a parser of the app has made of a body. */
export class ParsedBody {
  constructor(readonly value: unknown) {}

  static notBytes(): TRPCError {
    return internalError(
      'A middleware has parsed the upload before the procedure could. Exclude basePath from that middleware.',
    );
  }
}

export function wasReadEarlier({ rawReq }: Exchange, payload: Readable): boolean {
  return payload.readableEnded || (payload.destroyed && !payload.errored && rawReq.complete);
}

/** The body where a controller would find it, or the error that says it is gone. */
export function earlierBody({ req, rawReq }: Exchange): Buffer | ParsedBody | TRPCError {
  const { 'content-length': length, 'content-encoding': encoding } = rawReq.headers;
  const wasEmpty = length === undefined ? !rawReq.readableDidRead : length === '0';
  if (wasEmpty) return Buffer.alloc(0);
  const plainLength = encoding || length === undefined ? undefined : Number(length);
  const keepers = [req, rawReq] as Keeper[];

  for (const { body, _body } of keepers) {
    if (body === undefined) continue;
    if (body instanceof Uint8Array) return Buffer.from(body);
    // A string is the text itself, unless it is shorter: then it was parsed out of its quotes.
    if (typeof body === 'string' && Buffer.byteLength(body) >= (plainLength ?? 0)) return Buffer.from(body);
    const isEmptyObject = typeof body === 'object' && body !== null && Object.keys(body).length === 0;
    if (!isEmptyObject || _body || plainLength === 2) return new ParsedBody(body);
  }
  for (const { rawBody } of keepers) {
    if (typeof rawBody === 'string' || rawBody instanceof Uint8Array) return Buffer.from(rawBody);
  }
  return internalError(
    'Something in the app has read the request body and kept it nowhere, so the input is lost. ' +
      'Have it set req.body or req.rawBody, or exclude basePath from it.',
  );
}
