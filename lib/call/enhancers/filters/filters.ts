import { STATUS_CODES } from 'node:http';
import { HttpException, type ArgumentsHost, type ExceptionFilter, type Type } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import type { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { isObservable, lastValueFrom } from 'rxjs';
import { ExecutionContextHost, FILTER_CATCH_EXCEPTIONS } from '../../../nest/internals.js';
import { probeReach, succeeds } from '../../../reaches/reach.js';
import type { Call } from '../../call.js';
import { checkOf, isDeclaredError, pendingCheck } from '../../errors/declared-error.js';
import { isCancellation, issuesOf, isUnexpected, originalOf } from '../../errors/errors.js';
import { noteAnswer } from '../../errors/filter-answers.js';
import { FILTER_ADAPTER, FilterResponse } from './filter-response.js';
import { noteRetryAfter } from '../../origin/retry-after.js';

/** Each list is in the order in which its filters are tried. */
export interface Filters {
  own: ExceptionFilter[];
  global: ExceptionFilter[];
}

/** The call, or the request whose context was being built. */
export type Failed = Pick<Call, 'req' | 'toError'>;

interface Catch {
  filter: ExceptionFilter;
  /** The exception that the filter is called with. */
  exception: unknown;
}

/**
 * Returns the error to throw in place of `thrown`. The first filter that catches `thrown` can replace it by throwing an
 * error, by returning one, or by writing a response with an error status. In every other case `thrown` is kept. Never
 * rejects.
 */
export async function applyFilters(
  filters: Filters,
  thrown: unknown,
  call: Failed,
  hostWith: (res: FilterResponse) => ArgumentsHost,
): Promise<unknown> {
  await pendingCheck(thrown);
  const error = call.toError(thrown);
  const original = checkOf(originalOf(thrown))?.failure ?? originalOf(thrown);
  const own = filters.own.find((filter) => catches(filter, original));
  const caught = own ? { filter: own, exception: original } : findGlobal(filters.global, original, error);
  if (!caught) return thrown;

  const { filter, exception } = caught;
  const res = new FilterResponse(call.req);
  let replacement: unknown;
  try {
    const result: unknown = await withAdapter(filter).catch(exception, hostWith(res));
    replacement = isObservable(result) ? await lastValueFrom(result, { defaultValue: undefined }) : result;
    if (!(replacement instanceof Error)) {
      const mayReword = !own || isDeclaredError(original);
      return noteRetryAfter(res.statusCode < 400 ? thrown : toAnswer(res, caught, error, mayReword), res);
    }
  } catch (cause) {
    replacement = cause;
  }
  await pendingCheck(replacement);
  return noteRetryAfter(replacement === exception ? thrown : replacement, res);
}

function caughtTypes(filter: ExceptionFilter): Type[] {
  return Reflect.getMetadata(FILTER_CATCH_EXCEPTIONS, filter.constructor) ?? [];
}

function catches(filter: ExceptionFilter, exception: unknown): boolean {
  const types = caughtTypes(filter);
  return types.length === 0 || types.some((type) => exception instanceof type);
}

/**
 * A typical global filter treats everything but an `HttpException` as a crash, and would turn an invalid input into a
 * 500. So an intended `TRPCError` is converted to the `HttpException` of its status, unless the filter's `@Catch()`
 * names its class.
 */
function findGlobal(filters: ExceptionFilter[], original: unknown, error: TRPCError): Catch | undefined {
  if (filters.length === 0 || isCancellation(error)) return undefined;
  const usual = original === error && !isUnexpected(error) ? toHttpException(error) : original;
  for (const filter of filters) {
    const isAskedFor = caughtTypes(filter).some((type) => type !== Error && original instanceof type);
    if (isAskedFor) return { filter, exception: original };
    if (catches(filter, usual)) return { filter, exception: usual };
  }
  return undefined;
}

function toHttpException(error: TRPCError): HttpException {
  const statusCode = getHTTPStatusCodeFromError(error);
  const issues = issuesOf(error);
  const body = { statusCode, message: error.message, error: STATUS_CODES[statusCode], ...(issues && { issues }) };
  return new HttpException(body, statusCode, { cause: error });
}

function toAnswer(
  res: FilterResponse,
  { filter, exception }: Catch,
  error: TRPCError,
  mayReword: boolean,
): HttpException {
  const { statusCode, body = '' } = res;
  const answer = new HttpException((body ?? '') as string | object, statusCode, { cause: originalOf(error) });
  const hasSameStatus = statusCode === getHTTPStatusCodeFromError(error);
  if (mayReword && !(typeof body === 'string' ? body : (body as { message?: unknown } | null)?.message)) {
    answer.message = hasSameStatus && statusCode < 500 ? error.message : (STATUS_CODES[statusCode] ?? answer.message);
  }
  const isNestsOwn = filter instanceof BaseExceptionFilter && answer.message === 'Internal server error';
  const isLogged = isNestsOwn && !(exception instanceof HttpException);
  noteAnswer(answer, { error, isRewording: hasSameStatus && mayReword, isLogged });
  return answer;
}

let takesFilterAdapter: boolean | undefined;

function withAdapter(filter: ExceptionFilter): ExceptionFilter {
  if (!(filter instanceof BaseExceptionFilter)) return filter;
  const { applicationRef, httpAdapterHost } = filter as unknown as Record<string, { httpAdapter?: object } | undefined>;
  const hasAdapter = applicationRef ?? httpAdapterHost?.httpAdapter;
  if (hasAdapter) return filter;
  takesFilterAdapter ??= probeReach(succeeds(repliesThroughFilterAdapter), {
    package: '@nestjs/core',
    member: 'BaseExceptionFilter.applicationRef',
    loss: 'a filter that extends that class fails where it has no HTTP adapter, as in a testing module',
  });
  return takesFilterAdapter ? withFilterAdapter(filter) : filter;
}

function withFilterAdapter(filter: ExceptionFilter): ExceptionFilter {
  return Object.create(filter, { applicationRef: { value: FILTER_ADAPTER } });
}

function repliesThroughFilterAdapter(): boolean {
  const res = new FilterResponse({});
  withFilterAdapter(new BaseExceptionFilter()).catch(new HttpException('', 418), new ExecutionContextHost([{}, res]));
  return res.statusCode === 418;
}
