import { isTRPCClientError } from '@trpc/client';
import type { Failure, Issue } from '../../shared/messages.js';
import { printValue } from '../../shared/print-value.js';

const textOf = (value: unknown): string | undefined => (typeof value === 'string' ? value : undefined);

function isIssue(value: unknown): value is Issue {
  const { path, message } = Object(value) as Partial<Issue>;
  const isKey = (key: unknown): boolean => typeof key === 'string' || typeof key === 'number';
  return typeof message === 'string' && Array.isArray(path) && path.every(isKey);
}

/** Describes the innermost cause, because `fetch` and the links wrap the error that says what happened. */
function describe(error: unknown): string {
  if (!(error instanceof Error)) return 'The connection failed.';
  const { code, syscall } = error as NodeJS.ErrnoException;
  if (code === 'ECONNREFUSED' || syscall === 'getaddrinfo') return `The app cannot be reached (${code}).`;
  if (error.cause instanceof Error) return describe(error.cause);
  // `TRPCClientError.from` uses 'Unknown error' for an event without a message, such as the end of an SSE stream.
  return error.message === 'Unknown error' ? 'The connection ended.' : error.message || error.name;
}

/**
 * Converts an error for the page. If `error` is not a tRPC error from the app, `connectionError` is described in its
 * place.
 */
export function failureOf(error: unknown, connectionError?: unknown): Failure {
  if (!isTRPCClientError(error) || !error.shape)
    return connectionError ? failureOf(connectionError) : { message: describe(error) };
  // The app's errorFormatter may have put any value in `data`.
  const { stack, ...data } = Object(error.data) as Record<string, unknown>;
  return {
    message: error.message,
    code: textOf(data.code) ?? String((error.shape as { code?: unknown }).code),
    reason: textOf(data.reason),
    issues: Array.isArray(data.issues) ? data.issues.filter(isIssue) : undefined,
    data: printValue(data),
    stack: textOf(stack),
  };
}
