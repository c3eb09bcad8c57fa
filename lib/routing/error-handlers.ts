import { initTRPC, type AnyTRPCProcedure, type TRPCError } from '@trpc/server';
import { isObservable, observable } from '@trpc/server/observable';
import { claimedShapeOf, dropStack, copyClaim } from '../call/errors/claimed-shape.js';
import { internalError, toTRPCError } from '../call/errors/errors.js';
import type { MiddlewareResponse } from '../options/types.js';
import { isAsyncIterable } from '../streams/event-stream.js';
import { isErrorsHandler, OUTPUT_FAILURE, procedureInfo, toMiddlewareBuilder } from '../trpc/internals.js';

/** One of the middlewares that a plain procedure consists of. */
type Step = (options: {
  signal: AbortSignal | undefined;
  next(): Promise<MiddlewareResponse>;
}) => Promise<MiddlewareResponse>;

/** Returns an error as a client may see it. `undefined` with `isDev`, where nothing is hidden. */
export type Hide = ((error: TRPCError) => TRPCError) | undefined;

/**
 * Rebuilds `procedure` so that its `.errors()` handlers get errors as `errorFormatter` does: converted, and with
 * unexpected messages hidden.
 */
export function withHiddenErrors(procedure: AnyTRPCProcedure, hide: Hide): AnyTRPCProcedure {
  const { middlewares = [], meta, type } = procedureInfo(procedure);
  if (!middlewares.some(isErrorsHandler)) return procedure;
  const steps = middlewares.map((step) => (isErrorsHandler(step) ? wrapHandler(step as Step, hide) : step));
  const { procedure: blank } = initTRPC.meta<object>().create();
  const builder = (meta ? blank.meta(meta) : blank).use(toMiddlewareBuilder(steps) as never);
  // This resolver is never reached, because the last step is the procedure's own resolver.
  return (builder[type] as (resolver: () => void) => AnyTRPCProcedure)(() => {});
}

/**
 * Marks a failed output check as unexpected. tRPC's `createOutputMiddleware()` throws a plain `TRPCError`, which would
 * not be logged.
 */
export function markOutputFailure(error: TRPCError): TRPCError {
  const isOutputFailure = error?.code === 'INTERNAL_SERVER_ERROR' && error.message === OUTPUT_FAILURE;
  if (!isOutputFailure) return error;
  const marked = internalError(error.message, error.cause);
  copyClaim(marked, error);
  return marked;
}

function wrapHandler(handler: Step, hide: Hide): Step {
  return async (options) => {
    const passToHandler = async (cause: unknown): Promise<unknown> => {
      const error = toTRPCError(markOutputFailure(cause as TRPCError), options.signal?.aborted);
      if (claimedShapeOf(error)) return error;
      const hidden = hide?.(error) ?? error;
      await handler({ ...options, next: async () => ({ ok: false, error: hidden }) });
      copyClaim(error, hidden);
      if (hide) dropStack(claimedShapeOf(error));
      return claimedShapeOf(error) ? error : cause;
    };
    const result = await options.next();
    if (!result.ok) return { ...result, error: (await passToHandler(result.error)) as TRPCError };
    return { ...result, data: withHandledStreamErrors(result.data, passToHandler) };
  };
}

function withHandledStreamErrors(data: unknown, passToHandler: (cause: unknown) => Promise<unknown>): unknown {
  if (isAsyncIterable(data)) return iterate(data, passToHandler);
  if (!isObservable(data)) return data;
  return observable((observer) =>
    data.subscribe({
      next: observer.next,
      complete: observer.complete,
      error: (cause) => void passToHandler(cause).then(observer.error, observer.error),
    }),
  );
}

async function* iterate(
  events: AsyncIterable<unknown>,
  passToHandler: (cause: unknown) => Promise<unknown>,
): AsyncIterable<unknown> {
  try {
    return yield* events;
  } catch (cause) {
    throw await passToHandler(cause);
  }
}
