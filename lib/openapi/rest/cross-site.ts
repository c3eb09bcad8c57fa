import type { IncomingMessage } from 'node:http';
import { TRPCError } from '@trpc/server';

/**
 * Refuses a POST with no Content-Type from another origin. Any page can make a browser send such a POST with cookies
 * and without a CORS preflight. tRPC refuses every POST with no type, but a generated REST client names no type when it
 * sends no body.
 */
export function refuseCrossSitePost({ method, headers }: IncomingMessage): void {
  if (method !== 'POST' || headers['content-type'] !== undefined) return;
  // A browser adds other kinds of authorization by itself, but sends a bearer token only after a preflight.
  if (/^bearer /i.test(headers.authorization ?? '')) return;
  const { 'sec-fetch-site': site, origin, host = headers[':authority'] } = headers;
  // Browsers send Sec-Fetch-Site only to secure addresses. It is preferred to Host, because a proxy may rewrite Host.
  if (site ? site === 'same-origin' : origin === undefined || origin.split('://')[1] === String(host).toLowerCase())
    return;
  throw new TRPCError({
    code: 'UNSUPPORTED_MEDIA_TYPE',
    message: 'A POST from another origin needs the Content-Type application/json, even with no body.',
  });
}
