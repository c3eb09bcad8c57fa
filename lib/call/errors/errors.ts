import { HttpException } from '@nestjs/common';
import { WsException } from '@nestjs/websockets';
import { getTRPCErrorFromUnknown, TRPCError, type TRPC_ERROR_CODE_KEY } from '@trpc/server';
import { TRPC_ERROR_CODES_BY_KEY } from '@trpc/server/rpc';
import type { ValidationIssue } from '../../options/types.js';
import { claimedShapeOf } from './claimed-shape.js';
import { checkOf, isDeclaredError } from './declared-error.js';
import { answerOf, rewordedBy } from './filter-answers.js';
import { attachedIssues, attachIssues, MAX_ISSUES, parserIssues } from './issues.js';
import { foreignStatusOf } from './foreign-status.js';

const CODES_BY_STATUS: Record<number, TRPC_ERROR_CODE_KEY> = {
  401: 'UNAUTHORIZED',
  402: 'PAYMENT_REQUIRED',
  403: 'FORBIDDEN',
  404: 'NOT_FOUND',
  405: 'METHOD_NOT_SUPPORTED',
  408: 'TIMEOUT',
  409: 'CONFLICT',
  410: 'NOT_FOUND',
  412: 'PRECONDITION_FAILED',
  413: 'PAYLOAD_TOO_LARGE',
  415: 'UNSUPPORTED_MEDIA_TYPE',
  422: 'UNPROCESSABLE_CONTENT',
  428: 'PRECONDITION_REQUIRED',
  429: 'TOO_MANY_REQUESTS',
  499: 'CLIENT_CLOSED_REQUEST',
  501: 'NOT_IMPLEMENTED',
  502: 'BAD_GATEWAY',
  503: 'SERVICE_UNAVAILABLE',
  504: 'GATEWAY_TIMEOUT',
};

/** The errors that `toTRPCError()` has created. The `cause` of each is what was thrown. */
const mapped = new WeakSet<TRPCError>();
const unexpected = new WeakSet<TRPCError>();
const cancellations = new WeakSet<TRPCError>();

export function codeOfStatus(status: number): TRPC_ERROR_CODE_KEY {
  const code = CODES_BY_STATUS[status];
  // Older versions of tRPC lack some of these codes.
  if (code && code in TRPC_ERROR_CODES_BY_KEY) return code;
  return status >= 400 && status < 500 ? 'BAD_REQUEST' : 'INTERNAL_SERVER_ERROR';
}

/**
 * Converts whatever was thrown to a `TRPCError`. If the call `wasAborted`, an `AbortError` counts as a cancellation,
 * not as a failure.
 */
export function toTRPCError(thrown: unknown, wasAborted = false): TRPCError {
  if (mapped.has(thrown as TRPCError)) return thrown as TRPCError;
  const cause = originalOf(thrown);
  const foreign = foreignStatusOf(cause);
  let error: TRPCError;
  if (cause instanceof HttpException) {
    const failure = checkOf(cause)?.failure;
    if (failure) return toTRPCError(failure);
    const code = isDeclaredError(cause) ? cause.code : (rewordedBy(cause)?.code ?? codeOfStatus(cause.getStatus()));
    error = new TRPCError({ code, message: messageOf(cause), cause });
  } else if (cause instanceof WsException) {
    error = new TRPCError({ code: 'BAD_REQUEST', message: cause.message, cause });
  } else if (wasAborted && (cause as Error | null)?.name === 'AbortError') {
    error = new TRPCError({ code: 'CLIENT_CLOSED_REQUEST', message: 'The call was cancelled.', cause });
    cancellations.add(error);
  } else if (foreign && foreign.status !== 500) {
    error = new TRPCError({ code: codeOfStatus(foreign.status), message: foreign.message, cause });
    if (foreign.status > 500) unexpected.add(error);
  } else {
    error = getTRPCErrorFromUnknown(thrown);
    if (error === cause) return error;
    // An `.errors()` handler of a router that is not mounted here has claimed the error. That shape would show the
    // message, so it is dropped.
    if (claimedShapeOf(error)) error = getTRPCErrorFromUnknown(cause);
    unexpected.add(error);
  }
  mapped.add(error);
  return error;
}

/**
 * Returns what the user's code threw, if `error` is only a wrapper. tRPC's own wrapper is recognised by having the
 * message of its cause.
 */
export function originalOf(error: unknown): unknown {
  if ((error as Error | null)?.name !== 'TRPCError') return error;
  const { code, cause, message } = error as TRPCError;
  const isWrapper = mapped.has(error as TRPCError) || (code === 'INTERNAL_SERVER_ERROR' && message === cause?.message);
  return isWrapper && cause ? cause : error;
}

/**
 * Creates the error for a mistake in the app. Like any unexpected error, it is logged, and hidden from clients outside
 * `isDev`.
 */
export function internalError(message: string, cause?: unknown): TRPCError {
  const error = new TRPCError({ code: 'INTERNAL_SERVER_ERROR', message, cause });
  unexpected.add(error);
  return error;
}

export function isUnexpected(error: TRPCError): boolean {
  return unexpected.has(error);
}

/**
 * Returns what to log for `error`: an unexpected error, or an `HttpException` with a status of 500 or more. Otherwise
 * `undefined`.
 */
export function toLog(error: TRPCError): unknown {
  const thrown = originalOf(error);
  if (!(thrown instanceof HttpException)) return isUnexpected(error) ? thrown : undefined;
  const answer = answerOf(thrown);
  if (thrown.getStatus() < 500 || answer?.isLogged) return undefined;
  return answer ? originalOf(answer.error) : thrown;
}

export function isCancellation(error: TRPCError): boolean {
  return cancellations.has(error);
}

/**
 * Converts what an input schema threw to `BAD_REQUEST`. If the schema's library `listsIssues`, an error without issues
 * is a crash in the app's code, and stays a server error.
 */
export function invalidInput(cause: unknown, listsIssues: boolean): TRPCError {
  // A refinement that calls a service may throw the same exceptions as a method.
  if (cause instanceof HttpException || cause instanceof TRPCError) return toTRPCError(cause);
  const issues = parserIssues(cause);
  if (listsIssues && !issues) return toTRPCError(cause);
  const message = issues?.length === MAX_ISSUES ? `The input has ${MAX_ISSUES} issues or more.` : undefined;
  const error = new TRPCError({ code: 'BAD_REQUEST', message, cause });
  attachIssues(error, issues ?? [{ path: [], message: error.message }]);
  return error;
}

/** The validation issues of `error`, if it is about an invalid input. */
export function issuesOf(error: TRPCError): ValidationIssue[] | undefined {
  const attached = attachedIssues(error) ?? attachedIssues(error.cause);
  return attached ?? (error.code === 'BAD_REQUEST' ? parserIssues(error.cause) : undefined);
}

function messageOf(exception: HttpException): string {
  const { message } = Object(exception.getResponse()) as { message?: unknown };
  return Array.isArray(message) ? message.join('; ') : exception.message;
}
