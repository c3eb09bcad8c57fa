import { STATUS_CODES } from 'node:http';
import { types } from 'node:util';
import { TRPCError } from '@trpc/server';

/** tRPC's `getCauseFromUnknown()` copies a plain object into an error of this class, which it does not export. */
const UnknownCauseError = new TRPCError({ code: 'BAD_REQUEST', cause: {} }).cause?.constructor;

function isCopiedByTRPC(error: object): boolean {
  return UnknownCauseError !== Error && error.constructor === UnknownCauseError;
}

/**
 * The status and message with which a controller answers an error that is not an `HttpException`: an error of
 * `http-errors` or Fastify, or the plain object that a microservice's `RpcException` arrives as. The rules are those of
 * `BaseExceptionFilter.isHttpError()` in Nest 12.
 *
 * Any other `Error` gives `undefined`, even if it has a `statusCode`. An SDK's error carries the status that another
 * server sent to this one, and its message is not meant for clients.
 */
export function foreignStatusOf(thrown: unknown): { status: number; message: string } | undefined {
  if (typeof thrown !== 'object' || thrown === null) return undefined;
  const { statusCode, status, expose, message, name, code } = thrown as Record<string, unknown>;
  if (typeof statusCode !== 'number' || !Number.isInteger(statusCode) || statusCode < 400 || statusCode > 599) {
    return undefined;
  }
  if (typeof message !== 'string' || message === '') return undefined;
  const isPlain = isCopiedByTRPC(thrown) || !(thrown instanceof Error || types.isNativeError(thrown));
  const isOfHttpErrors = typeof expose === 'boolean' && status === statusCode;
  const isOfFastify = name === 'FastifyError' || code === 'FST_ERR_VALIDATION';
  if (!isPlain && !isOfHttpErrors && !isOfFastify) return undefined;
  return { status: statusCode, message: expose === false ? (STATUS_CODES[statusCode] ?? 'Error') : message };
}
