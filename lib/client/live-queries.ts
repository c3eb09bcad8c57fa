import type { TRPCClient } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { keepIdentity } from './identity.js';
import { LiveEntry } from './live-entry.js';
import type { RequireLive } from './live-types.js';
import { requireMembers, type Query, type QueryFunction, type StaleTime } from './tanstack.js';
import type { Subscribable } from './watch.js';

/** What tRPC's `queryOptions()` returns. */
interface TRPCQueryOptions {
  queryKey: readonly unknown[];
  trpc: { path: string };
  queryFn?: unknown;
  retry?: unknown;
  staleTime?: unknown;
  structuralSharing?: unknown;
}

/** The error type of query options shows in the parameters of `retry`. */
type ErrorShapeOf<TRetry> = TRetry extends (count: number, error: infer TError) => boolean
  ? TError extends { shape: infer TShape }
    ? NonNullable<TShape>
    : never
  : never;

/** Makes the options of a query live. The result has the same key and the same type. */
export type MakeLive = <TOptions extends TRPCQueryOptions>(
  options: TOptions & NoInfer<RequireLive<ErrorShapeOf<TOptions['retry']>>>,
) => TOptions;

const entries = new WeakMap<Query, LiveEntry>();

/**
 * Connects live queries to TanStack Query, in any framework. Returns a function that wraps `queryOptions()`.
 *
 * A watch runs while the query has an enabled observer, so a prefetch or a server render is a plain query. `isStale` is
 * true while the watch is behind. Pass your options to `queryOptions()`: a `staleTime` or `queryFn` that is added to
 * the result replaces the one that opens the watch.
 *
 * @example
 * ```ts
 * import { useQuery } from '@tanstack/react-query';
 * import type { TRPCClient } from '@trpc/client';
 * import type { TRPCBuiltRouter, TRPCDefaultErrorShape, TRPCQueryProcedure } from '@trpc/server';
 * import type { TRPCOptionsProxy } from '@trpc/tanstack-react-query';
 * import { liveQueries } from 'nestjs-trpc-gateway/client';
 *
 * // In an app, AppRouter comes from the generated file.
 * type Live = TRPCDefaultErrorShape & { '~live'?: true };
 * type AppRouter = TRPCBuiltRouter<
 *   { ctx: object; meta: object; errorShape: TRPCDefaultErrorShape; transformer: false },
 *   { board: TRPCQueryProcedure<{ input: { teamId: string }; output: string[]; meta: object; errorShape: Live }> }
 * >;
 * declare const client: TRPCClient<AppRouter>;
 * declare const trpc: TRPCOptionsProxy<AppRouter>;
 *
 * const live = liveQueries(client);
 *
 * export function useBoard(teamId: string) {
 *   return useQuery(live(trpc.board.queryOptions({ teamId })));
 * }
 * ```
 */
export function liveQueries<TRouter extends AnyTRPCRouter>(client: TRPCClient<TRouter>): MakeLive {
  return (options) => {
    const { path, input } = readOptions(options);
    // `skipToken` is a symbol, and disables the query.
    if (typeof options.queryFn !== 'function') return options;
    const fetchPlain = options.queryFn as QueryFunction;
    const procedure = path.split('.').reduce<object>((proxy, key) => Reflect.get(proxy, key) as object, client);

    const entryOf = (query: Query): LiveEntry => {
      const source = { queryFn, procedure: procedure as Subscribable };
      const entry = entries.get(query) ?? new LiveEntry(query, input, source);
      entries.set(query, entry);
      entry.source = source;
      return entry;
    };

    const queryFn: QueryFunction = (context) => {
      requireMembers(context, ['client']);
      const queries = context.client.getQueryCache().getAll();
      const query = queries.find(({ queryKey }) => queryKey === context.queryKey);
      return query ? entryOf(query).fetch(context.client, () => fetchPlain(context)) : fetchPlain(context);
    };

    // `QueryObserver` asks for the stale time whenever it mounts, changes its key or becomes enabled. No other
    // option learns of an observer whose data is fresh, as after hydration.
    const staleTime: StaleTime = (query) => {
      const entry = entryOf(query);
      entry.queueSync();
      if (entry.isLive) return Infinity;
      if (query.isActive()) return 0;
      const ofApp =
        (options.staleTime as StaleTime | undefined) ??
        entry.client?.defaultQueryOptions({ queryKey: query.queryKey }).staleTime;
      return typeof ofApp === 'function' ? ofApp(query) : (ofApp ?? 0);
    };

    return { ...options, queryFn, staleTime, structuralSharing: options.structuralSharing ?? keepIdentity };
  };
}

function readOptions({ trpc, queryKey }: Partial<TRPCQueryOptions>): { path: string; input: unknown } {
  const { input, type } = (queryKey?.at(-1) ?? {}) as { input?: unknown; type?: string };
  if (type === 'infinite') {
    throw new TypeError(
      `${trpc?.path}: an infinite query cannot be live. Use queryOptions() with a limit that grows; see docs/realtime/live-queries.md.`,
    );
  }
  if (type !== 'query' || !trpc) throw new TypeError("live() takes the result of tRPC's queryOptions().");
  return { path: trpc.path, input };
}
