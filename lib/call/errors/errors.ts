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

/** Errors made here around something else, which is then their `cause`. */
const mapped = new WeakSet<TRPCError>();
const faults = new WeakSet<TRPCError>();
const cancellations = new WeakSet<TRPCError>();

export function codeOfStatus(status: number): TRPC_ERROR_CODE_KEY {
  const code = CODES_BY_STATUS[status];
  // An older tRPC lacks some.
  if (code && code in TRPC_ERROR_CODES_BY_KEY) return code;
  return status >= 400 && status < 500 ? 'BAD_REQUEST' : 'INTERNAL_SERVER_ERROR';
}

/** Maps whatever was thrown. If the call `wasAborted`, an `AbortError` is its expected end, and no failure. */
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
    if (foreign.status > 500) faults.add(error);
  } else {
    error = getTRPCErrorFromUnknown(thrown);
    if (error === cause) return error;
    // A router that is not mounted here has shaped it, with its message in plain sight.
    if (claimedShapeOf(error)) error = getTRPCErrorFromUnknown(cause);
    faults.add(error);
  }
  mapped.add(error);
  return error;
}

/** What the user's code threw, if `error` only wraps it: here, or in tRPC, which then gives it the same message. */
export function originalOf(error: unknown): unknown {
  if ((error as Error | null)?.name !== 'TRPCError') return error;
  const { code, cause, message } = error as TRPCError;
  const isWrapper = mapped.has(error as TRPCError) || (code === 'INTERNAL_SERVER_ERROR' && message === cause?.message);
  return isWrapper && cause ? cause : error;
}

/** A mistake in the app. Like an unexpected error, it is logged, and hidden from clients outside `isDev`. */
export function internalError(message: string, cause?: unknown): TRPCError {
  const error = new TRPCError({ code: 'INTERNAL_SERVER_ERROR', message, cause });
  faults.add(error);
  return error;
}

export function isUnexpected(error: TRPCError): boolean {
  return faults.has(error);
}

/** What the log is to show of `error`, if anything: an unexpected error, or an `HttpException` of 500 or more. */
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

/** The refusal of an input by its schema. From one that `listsIssues`, an error without any is no refusal. */
export function invalidInput(cause: unknown, listsIssues: boolean): TRPCError {
  // A refinement that asks a service may throw what any other code would.
  if (cause instanceof HttpException || cause instanceof TRPCError) return toTRPCError(cause);
  const issues = parserIssues(cause);
  if (listsIssues && !issues) return toTRPCError(cause);
  const message = issues?.length === MAX_ISSUES ? `The input has ${MAX_ISSUES} issues or more.` : undefined;
  const error = new TRPCError({ code: 'BAD_REQUEST', message, cause });
  attachIssues(error, issues ?? [{ path: [], message: error.message }]);
  return error;
}

/** What is wrong with the input, if that is what `error` is about. */
export function issuesOf(error: TRPCError): ValidationIssue[] | undefined {
  const attached = attachedIssues(error) ?? attachedIssues(error.cause);
  return attached ?? (error.code === 'BAD_REQUEST' ? parserIssues(error.cause) : undefined);
}

function messageOf(exception: HttpException): string {
  const { message } = Object(exception.getResponse()) as { message?: unknown };
  return Array.isArray(message) ? message.join('; ') : exception.message;
}
