import { initTRPC, type AnyTRPCProcedure, type TRPCError } from '@trpc/server';
import { isObservable, observable } from '@trpc/server/observable';
import { claimedShapeOf, dropStack, takeClaim } from '../call/errors/claimed-shape.js';
import { internalError, toTRPCError } from '../call/errors/errors.js';
import type { MiddlewareResponse } from '../options/types.js';
import { isAsyncIterable } from '../streams/event-stream.js';
import { isErrorsHandler, procedureInfo, toMiddlewareBuilder } from '../trpc/internals.js';

/** One of the middlewares that a plain procedure consists of. */
type Step = (options: {
  signal: AbortSignal | undefined;
  next(): Promise<MiddlewareResponse>;
}) => Promise<MiddlewareResponse>;

/** Gives an error as a client may see it. `undefined` in development, where nothing is hidden. */
export type Hide = ((error: TRPCError) => TRPCError) | undefined;

/** `procedure`, with `.errors()` handlers that get an error as `errorFormatter` does: mapped, and hidden. */
export function withHiddenErrors(procedure: AnyTRPCProcedure, hide: Hide): AnyTRPCProcedure {
  const { middlewares = [], meta, type } = procedureInfo(procedure);
  if (!middlewares.some(isErrorsHandler)) return procedure;
  const steps = middlewares.map((step) => (isErrorsHandler(step) ? fitHandler(step as Step, hide) : step));
  const { procedure: blank } = initTRPC.meta<object>().create();
  const builder = (meta ? blank.meta(meta) : blank).use(toMiddlewareBuilder(steps) as never);
  // Never reached: the last step is the procedure's own resolver.
  return (builder[type] as (resolver: () => void) => AnyTRPCProcedure)(() => {});
}

/** tRPC throws it as it would an error that the app meant, and those are not logged. */
export function markOutputFault(error: TRPCError): TRPCError {
  const isFault = error?.code === 'INTERNAL_SERVER_ERROR' && error.message === 'Output validation failed';
  if (!isFault) return error;
  const marked = internalError(error.message, error.cause);
  takeClaim(marked, error);
  return marked;
}

function fitHandler(handler: Step, hide: Hide): Step {
  return async (options) => {
    const offer = async (cause: unknown): Promise<unknown> => {
      const error = toTRPCError(markOutputFault(cause as TRPCError), options.signal?.aborted);
      if (claimedShapeOf(error)) return error;
      const hidden = hide?.(error) ?? error;
      await handler({ ...options, next: async () => ({ ok: false, error: hidden }) });
      takeClaim(error, hidden);
      if (hide) dropStack(claimedShapeOf(error));
      return claimedShapeOf(error) ? error : cause;
    };
    const result = await options.next();
    if (!result.ok) return { ...result, error: (await offer(result.error)) as TRPCError };
    return { ...result, data: withOffer(result.data, offer) };
  };
}

function withOffer(data: unknown, offer: (cause: unknown) => Promise<unknown>): unknown {
  if (isAsyncIterable(data)) return iterate(data, offer);
  if (!isObservable(data)) return data;
  return observable((observer) =>
    data.subscribe({
      next: observer.next,
      complete: observer.complete,
      error: (cause) => void offer(cause).then(observer.error, observer.error),
    }),
  );
}

async function* iterate(
  events: AsyncIterable<unknown>,
  offer: (cause: unknown) => Promise<unknown>,
): AsyncIterable<unknown> {
  try {
    return yield* events;
  } catch (cause) {
    throw await offer(cause);
  }
}
