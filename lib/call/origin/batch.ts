import type { TRPCRequest } from '../../options/types.js';

/**
 * For each batch, the values that request fields had before any call wrote to them. The key is an object that all calls
 * of the batch share.
 */
const batches = new WeakMap<object, Map<string, unknown>>();

/**
 * Marks `ctx` as shared by a batch. tRPC starts all calls of a batch in one tick, so the first call sees the mark
 * before its guards run.
 */
export function noteBatch(ctx: object): void {
  if (!batches.has(ctx)) batches.set(ctx, new Map());
}

/**
 * Symbols and names with an underscore are Node's own state, such as the count of listeners. All calls must share that
 * state.
 */
function isAppField(key: string | symbol): key is string {
  return typeof key === 'string' && key[0] !== '_';
}

/**
 * Returns the request as the enhancers of one call see it: without the fields that other calls of the batch have set.
 * The calls run concurrently, so a client could otherwise make one call's guard replace the user or resource that
 * another call's guard has checked.
 *
 * The real request still gets every field, for `ctx.req`, `REQUEST` and the app's logger.
 */
export function requestOfCall(ctx: object, shared: TRPCRequest): TRPCRequest {
  const before = batches.get(ctx);
  if (!before) return shared;
  const own = new Map<string, unknown>();
  const change = (key: string | symbol, value: unknown, apply: () => boolean): boolean => {
    if (!isAppField(key)) return apply();
    if (!before.has(key)) before.set(key, Reflect.get(shared, key));
    const isDone = apply();
    if (isDone) own.set(key, value);
    return isDone;
  };
  return new Proxy(shared, {
    get(_, key) {
      if (typeof key !== 'string' || !before.has(key)) return Reflect.get(shared, key);
      return own.has(key) ? own.get(key) : before.get(key);
    },
    set: (_, key, value) => change(key, value, () => Reflect.set(shared, key, value)),
    deleteProperty: (_, key) => change(key, undefined, () => Reflect.deleteProperty(shared, key)),
  });
}
