// Carries a `Retry-After` header to the client as `error.data.retryAfterMs`. A socket has no headers, and tRPC's links
// hand none to the caller.
import type { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { isRetryAfter } from './inert-response.js';

const delays = new WeakMap<object, number>();

/** Attaches the `Retry-After` header of `res`, if there is one, to `error`. */
export function noteRetryAfter<T>(error: T, res: unknown): T {
  const delayMs = delayIn(res);
  if (delayMs !== undefined && typeof error === 'object' && error !== null) delays.set(error, delayMs);
  return error;
}

/**
 * Like {@link noteRetryAfter}, for a response that the calls of a batch or a socket share. Another call may have set
 * the header, so only the errors for which HTTP defines it get it.
 */
export function noteSharedRetryAfter(error: TRPCError, res: unknown): void {
  const status = getHTTPStatusCodeFromError(error);
  if ((status === 429 || status === 503) && retryAfterOf(error) === undefined) noteRetryAfter(error, res);
}

/** How long the client should wait before it repeats the call that failed with `error`, in milliseconds. */
export function retryAfterOf(error: TRPCError): number | undefined {
  return delays.get(error) ?? delays.get(error.cause as object);
}

/** The longest delay wins, as each named throttler sets a header of its own. */
function delayIn(res: unknown): number | undefined {
  const headers = (res as { getHeaders?(): Record<string, unknown> } | undefined)?.getHeaders?.() ?? {};
  const found = Object.keys(headers)
    .filter(isRetryAfter)
    .flatMap((name) => headers[name])
    .flatMap((value) => toDelayMs(String(value)) ?? []);
  return found.length > 0 ? Math.max(...found) : undefined;
}

/** The header holds seconds or an HTTP date. `Date.parse()` would take almost any text with a digit for a date. */
function toDelayMs(value: string): number | undefined {
  if (/^\s*\d{1,10}(\.\d+)?\s*$/.test(value)) return Math.ceil(Number(value) * 1000);
  const time = /\d\d:\d\d:\d\d/.test(value) ? Date.parse(value) : NaN;
  return Number.isNaN(time) ? undefined : Math.max(0, time - Date.now());
}
