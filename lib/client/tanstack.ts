// The parts of TanStack Query 5 that live queries use. They are declared here, so that the package does not depend on it.
import { describeMiss } from './reach.js';

export const TANSTACK = '@tanstack/query-core';

export interface QueryState {
  data: unknown;
  status: string;
  error: unknown;
  errorUpdateCount: number;
  errorUpdatedAt: number;
  fetchStatus: 'idle' | 'fetching' | 'paused';
  fetchFailureCount: number;
  fetchFailureReason: unknown;
  isInvalidated: boolean;
}

/** One entry of the cache. */
export interface Query {
  readonly queryKey: readonly unknown[];
  readonly options: object;
  readonly state: QueryState;
  /** Whether the query has an observer that is enabled. */
  isActive(): boolean;
  fetch(options: object): Promise<unknown>;
  setData(data: unknown, options: { manual: true }): unknown;
  setState(state: Partial<QueryState>): void;
}

export interface QueryCacheEvent {
  type: string;
  query: Query;
  action?: { type: string; manual?: boolean };
}

export interface Mutation {
  readonly state: { status: string };
}

export type StaleTime = number | 'static' | ((query: Query) => number | 'static');

export interface QueryClient {
  getQueryCache(): {
    readonly config: { onError?(error: unknown, query: Query): void };
    getAll(): Query[];
    subscribe(listener: (event: QueryCacheEvent) => void): () => void;
  };
  getMutationCache(): { getAll(): Mutation[]; subscribe(listener: () => void): () => void };
  defaultQueryOptions(options: { queryKey: readonly unknown[] }): { staleTime?: StaleTime };
}

export interface QueryFunctionContext {
  client: QueryClient;
  queryKey: readonly unknown[];
}

export type QueryFunction = (context: QueryFunctionContext) => unknown;

/** Throws unless `owner` has each of `members`. */
export function requireMembers(owner: unknown, members: string[]): void {
  const missing = members.find((member) => !(member in Object(owner)));
  if (missing) throw new Error(describeMiss(TANSTACK, `"${missing}"`, 'no query can be live'));
}
