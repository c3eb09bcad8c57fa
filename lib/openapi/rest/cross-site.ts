import type { IncomingMessage } from 'node:http';
import { TRPCError } from '@trpc/server';

/**
 * Any page can make a browser send a POST with cookies and no Content-Type, and no CORS preflight comes first. tRPC
 * refuses all such requests. Here that would also refuse generated clients, which name no type when they send no body.
 */
export function refuseCrossSitePost({ method, headers }: IncomingMessage): void {
  if (method !== 'POST' || headers['content-type'] !== undefined) return;
  // A browser adds other kinds of authorization by itself, but this kind only after a preflight.
  if (/^bearer /i.test(headers.authorization ?? '')) return;
  const { 'sec-fetch-site': site, origin, host = headers[':authority'] } = headers;
  // Browsers send Sec-Fetch-Site only to secure addresses. Unlike Host, a proxy leaves it as it is.
  if (site ? site === 'same-origin' : origin === undefined || origin.split('://')[1] === String(host).toLowerCase())
    return;
  throw new TRPCError({
    code: 'UNSUPPORTED_MEDIA_TYPE',
    message: 'A POST from another origin needs the Content-Type application/json, even with no body.',
  });
}
