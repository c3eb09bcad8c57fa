// A handler of tRPC's `.errors()` claims an error by giving its final shape, which no `errorFormatter` then sees.
import { getErrorShape, type TRPCError, type TRPCErrorShape } from '@trpc/server';

const claims = new WeakMap<TRPCError, TRPCErrorShape>();
const NO_FORMATTER = { isDev: false, errorFormatter: () => undefined };

export function claimedShapeOf(error: TRPCError): TRPCErrorShape | undefined {
  // tRPC keeps the shape under a private symbol.
  const options = { error, type: 'unknown', path: undefined, input: undefined, ctx: undefined } as const;
  return claims.get(error) ?? getErrorShape({ ...options, config: NO_FORMATTER as never });
}

/** Gives `error` the shape with which a handler has claimed `standIn`, if it has. */
export function takeClaim(error: TRPCError, substitute: TRPCError): void {
  const shape = claimedShapeOf(substitute);
  if (shape) claims.set(error, shape);
}

/** tRPC adds it by the `isDev` of the procedure's own router. In place, as its adapters read the very same shape. */
export function dropStack(shape: TRPCErrorShape | undefined): void {
  Reflect.deleteProperty(Object(shape?.data), 'stack');
}
