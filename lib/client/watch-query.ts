import type { OperationContext, TRPCClientError } from '@trpc/client';
import type { TRPCDefaultErrorShape } from '@trpc/server';
import type { Unsubscribable } from '@trpc/server/observable';
import { guarded } from './guarded.js';
import type { RequireLive } from './live-types.js';
import { Watch, type Subscribable } from './watch.js';

/** `'live'` while changes arrive. `'behind'` while the last value may be out of date. */
export type WatchStatus = 'live' | 'behind';

export interface WatchQueryOptions<TData, TError> {
  /** Called with the first value and with each different value. Unchanged parts keep their identity. */
  onData: (data: TData) => void;
  /** Called when an error ends the watch. Without this callback, the error is thrown as an uncaught error. */
  onError?: (error: TError) => void;
  /** Called when the status changes. `error` is why the watch fell behind, if the link gave a reason. */
  onStatus?: (status: WatchStatus, error?: TError) => void;
  /** Passed to the links as `op.context`. */
  context?: OperationContext;
  /** Ends the watch, like `unsubscribe()`. */
  signal?: AbortSignal;
}

interface QueryProcedure {
  query: (input: never) => Promise<unknown>;
}

type ResultOf<TProcedure extends QueryProcedure> = ReturnType<TProcedure['query']>;

/** tRPC tags a query's promise with the error shape, under a symbol that it does not export. */
type ErrorShapeOf<TPromise, TTag extends keyof TPromise = Exclude<keyof TPromise, keyof Promise<unknown>>> = [
  TTag,
] extends [never]
  ? TRPCDefaultErrorShape
  : TPromise[TTag];

/**
 * Watches a live query, and calls `onData` with its whole result whenever that changes. Only patches are sent.
 *
 * After a lost connection, a 429 or a 5xx, the watch reports `'behind'` and starts again with back-off. Any other
 * error ends the watch. The client needs a link for subscriptions: `wsLink` or `httpSubscriptionLink`.
 *
 * @example
 * ```ts
 * import type { TRPCClient } from '@trpc/client';
 * import type { TRPCBuiltRouter, TRPCDefaultErrorShape, TRPCQueryProcedure } from '@trpc/server';
 * import { watchQuery } from 'nestjs-trpc-gateway/client';
 *
 * // In an app, AppRouter comes from the generated file.
 * type Live = TRPCDefaultErrorShape & { '~live'?: true };
 * type AppRouter = TRPCBuiltRouter<
 *   { ctx: object; meta: object; errorShape: TRPCDefaultErrorShape; transformer: false },
 *   { board: TRPCQueryProcedure<{ input: { teamId: string }; output: string[]; meta: object; errorShape: Live }> }
 * >;
 * declare const client: TRPCClient<AppRouter>;
 *
 * const watch = watchQuery(client.board, { teamId: 'web' }, { onData: console.log, onError: console.error });
 * watch.unsubscribe();
 * ```
 */
export function watchQuery<TProcedure extends QueryProcedure>(
  procedure: TProcedure & NoInfer<RequireLive<ErrorShapeOf<ResultOf<TProcedure>>>>,
  input: Parameters<TProcedure['query']>[0],
  options: WatchQueryOptions<
    Awaited<ResultOf<TProcedure>>,
    TRPCClientError<{ errorShape: ErrorShapeOf<ResultOf<TProcedure>>; transformer: false }>
  >,
): Unsubscribable {
  const { onData, onError = rethrow, onStatus, context, signal } = options as WatchQueryOptions<unknown, unknown>;
  let status: WatchStatus | undefined;
  let last: { value: unknown } | undefined;
  let isUnsubscribed = false;

  const setStatus = (next: WatchStatus, error?: Error): void => {
    if (status === next || isUnsubscribed) return;
    status = next;
    guarded(() => onStatus?.(next, error));
  };
  const unsubscribe = (): void => {
    isUnsubscribed = true;
    signal?.removeEventListener('abort', unsubscribe);
    watch.stop();
  };
  const watch = new Watch(procedure as unknown as Subscribable, input, context, {
    onValue(value) {
      const isNew = !last || !Object.is(last.value, value);
      last = { value };
      if (isNew) guarded(() => onData(value));
      setStatus('live');
    },
    onBehind: (error) => setStatus('behind', error),
    onEnd(error) {
      setStatus('behind', error);
      unsubscribe();
      if (error) guarded(() => onError(error));
    },
  });

  if (!signal?.aborted) {
    signal?.addEventListener('abort', unsubscribe);
    watch.start();
  }
  return { unsubscribe };
}

function rethrow(error: unknown): never {
  throw error;
}
