// A handler of tRPC's `.errors()` claims an error by returning its final shape. No `errorFormatter` sees a claimed
// error.
import { getErrorShape, type TRPCError, type TRPCErrorShape } from '@trpc/server';

const claims = new WeakMap<TRPCError, TRPCErrorShape>();
const NO_FORMATTER = { isDev: false, errorFormatter: () => undefined };

export function claimedShapeOf(error: TRPCError): TRPCErrorShape | undefined {
  // tRPC keeps the claimed shape under a private symbol, which only getErrorShape() reads.
  const options = { error, type: 'unknown', path: undefined, input: undefined, ctx: undefined } as const;
  return claims.get(error) ?? getErrorShape({ ...options, config: NO_FORMATTER as never });
}

/** If a handler has claimed `substitute`, gives `error` the same shape. */
export function copyClaim(error: TRPCError, substitute: TRPCError): void {
  const shape = claimedShapeOf(substitute);
  if (shape) claims.set(error, shape);
}

/**
 * Removes the stack that tRPC adds when the procedure's own router has `isDev`. The shape is changed in place, because
 * tRPC's adapters read the same object.
 */
export function dropStack(shape: TRPCErrorShape | undefined): void {
  Reflect.deleteProperty(Object(shape?.data), 'stack');
}
