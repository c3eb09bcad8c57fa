// The parts of TanStack Query 5 that live queries use. They are declared here, so that the package does not depend on it.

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
