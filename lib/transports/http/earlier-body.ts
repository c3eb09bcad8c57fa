// Finds a body that the app read before our handler ran. A procedure must never mistake such a request for a call
// without input.
import type { Readable } from 'node:stream';
import type { TRPCError } from '@trpc/server';
import { internalError } from '../../call/errors/errors.js';
import type { Exchange } from '../platform/exchange.js';

/**
 * The members in which parsers leave a body. Express 4's body-parser sets `_body` to tell a parsed body from its empty
 * placeholder.
 */
interface BodyHolder {
  body?: unknown;
  rawBody?: unknown;
  _body?: boolean;
}

/** The value that a parser of the app has made of a body. */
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

/** Returns the body from where a controller would find it, or an error if the body is gone. */
export function earlierBody({ req, rawReq }: Exchange): Buffer | ParsedBody | TRPCError {
  const { 'content-length': length, 'content-encoding': encoding } = rawReq.headers;
  const wasEmpty = length === undefined ? !rawReq.readableDidRead : length === '0';
  if (wasEmpty) return Buffer.alloc(0);
  const plainLength = encoding || length === undefined ? undefined : Number(length);
  const holders = [req, rawReq] as BodyHolder[];

  for (const { body, _body } of holders) {
    if (body === undefined) continue;
    if (body instanceof Uint8Array) return Buffer.from(body);
    // A string is the raw text of the body. A string that is shorter than the body is a JSON string that a parser has
    // unquoted.
    if (typeof body === 'string' && Buffer.byteLength(body) >= (plainLength ?? 0)) return Buffer.from(body);
    const isEmptyObject = typeof body === 'object' && body !== null && Object.keys(body).length === 0;
    if (!isEmptyObject || _body || plainLength === 2) return new ParsedBody(body);
  }
  for (const { rawBody } of holders) {
    if (typeof rawBody === 'string' || rawBody instanceof Uint8Array) return Buffer.from(rawBody);
  }
  return internalError(
    'Something in the app has read the request body and kept it nowhere, so the input is lost. ' +
      'Have it set req.body or req.rawBody, or exclude basePath from it.',
  );
}
