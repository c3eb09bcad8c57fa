import { warnOfMiss } from './reach.js';
import {
  requireMembers,
  TANSTACK,
  type Mutation,
  type Query,
  type QueryCacheEvent,
  type QueryClient,
  type QueryFunction,
} from './tanstack.js';
import { Watch, type Subscribable, type WatchListener } from './watch.js';

/** How long a watch outlives its last observer, so that a page change that shows the same query keeps the watch. */
const LINGER_MS = 500;

/** A value of the watch. Each arrival has its own box, also when the value is the same. */
interface Arrival {
  readonly value: unknown;
}

/** A fetch of TanStack Query that waits for the watch's first value. */
interface WaitingFetch {
  resolve(value: unknown): void;
  reject(error: unknown): void;
  fetchPlain(): unknown;
}

/**
 * Keeps one entry of TanStack Query's cache equal to a watch, while the entry has an enabled observer.
 *
 * A fetch starts a new watch and resolves with its first value. Later values are written to the entry. If other code
 * writes to the entry, as an optimistic update does, values are held back until the mutations of that moment have
 * settled, and then the entry is fetched again.
 */
export class LiveEntry implements WatchListener {
  /** Known from the first fetch on. TanStack Query passes its client to nothing else. */
  client: QueryClient | undefined;
  /** The watch's newest value. `undefined` while the watch is closed or behind. */
  private latest: Arrival | undefined;
  private watch: Watch | undefined;
  private waiting: WaitingFetch | undefined;
  /** The value that a fetch has resolved with, and that TanStack Query has not stored yet. */
  private fetched: Arrival | undefined;
  /** The last value that went into the entry, and the entry's data after structural sharing. */
  private stored: { arrival?: Arrival; data: unknown } = { data: undefined };
  /** The mutations that were pending when other code wrote to the entry. */
  private writers: Mutation[] = [];
  /** After an error, only a fetch that the app or TanStack Query asks for opens a watch. */
  private hasEnded = false;
  private hasSeenWrite = false;
  private isSyncQueued = false;
  private lingerTimer: ReturnType<typeof setTimeout> | undefined;
  private unsubscribes: (() => void)[] = [];

  constructor(
    private readonly query: Query,
    private readonly input: unknown,
    /** Replaced with each use of the options, because an app may replace its tRPC client after a login. */
    public source: { queryFn: QueryFunction; procedure: Subscribable },
  ) {
    requireMembers(query, ['isActive', 'fetch', 'setData', 'setState', 'options']);
    requireMembers(query.state, ['fetchStatus', 'fetchFailureCount', 'fetchFailureReason', 'isInvalidated']);
  }

  get isLive(): boolean {
    return this.latest !== undefined;
  }

  /** The entry's query function. Without an observer, as in a prefetch or a server render, it is a plain query. */
  fetch(client: QueryClient, fetchPlain: () => unknown): unknown {
    this.client = client;
    this.hasEnded = false;
    if (!this.watch && !this.query.isActive()) return fetchPlain();
    return new Promise((resolve, reject) => {
      this.waiting = { resolve, reject, fetchPlain };
      // A retry of TanStack Query must not cut the watch's own back-off short.
      const isRetry = this.watch && this.query.state.fetchFailureCount > 0;
      if (!isRetry) this.restart(client);
      else if (this.latest) this.onValue(this.latest.value);
    });
  }

  /** Brings the watch in line with the observers, and the entry in line with the watch. Safe to call during a render. */
  readonly queueSync = (): void => {
    if (this.isSyncQueued) return;
    this.isSyncQueued = true;
    queueMicrotask(() => {
      this.isSyncQueued = false;
      this.sync();
    });
  };

  onValue(value: unknown): void {
    if (value === undefined) {
      return this.onEnd(new Error('A live query returned undefined, which TanStack Query cannot store. Return null.'));
    }
    this.latest = { value };
    if (this.waiting) this.fetched = this.latest;
    this.takeWaiting()?.resolve(value);
    this.queueSync();
  }

  onBehind(error: Error | undefined): void {
    this.latest = undefined;
    if (error) this.takeWaiting()?.reject(error);
    if (this.query.state.fetchStatus !== 'idle') return;
    this.query.setState({ isInvalidated: true, fetchFailureReason: error ?? null });
  }

  onEnd(error: Error | undefined): void {
    const { query } = this;
    const waiting = this.takeWaiting();
    this.close();
    this.hasEnded = true;
    if (waiting) waiting.reject(error ?? new Error('The client was closed before the live query had a value.'));
    // An error must follow the value that a fetch is about to store, or that value would clear the error.
    if (query.state.fetchStatus === 'fetching' && this.fetched) setTimeout(() => this.hasEnded && this.showEnd(error));
    else if (!waiting || query.state.fetchStatus === 'idle') this.showEnd(error);
  }

  private showEnd(error: Error | undefined): void {
    const { query } = this;
    if (!error) return query.setState({ isInvalidated: true });
    const errorUpdateCount = query.state.errorUpdateCount + 1;
    query.setState({ isInvalidated: true, status: 'error', error, errorUpdateCount, errorUpdatedAt: Date.now() });
    this.client!.getQueryCache().config.onError?.(error, query);
  }

  private restart(client: QueryClient): void {
    if (!this.watch) {
      const procedure: Subscribable = {
        subscribe: (input, options) => this.source.procedure.subscribe(input, options),
      };
      this.watch = new Watch(procedure, this.input, undefined, this);
      this.stored = { data: this.query.state.data };
      this.unsubscribes = [
        client.getQueryCache().subscribe((event) => event.query === this.query && this.onCacheEvent(event)),
        client.getMutationCache().subscribe(() => this.writers.length > 0 && this.queueSync()),
      ];
    }
    this.latest = this.fetched = undefined;
    this.watch.start();
  }

  private onCacheEvent({ type, action }: QueryCacheEvent): void {
    const { data } = this.query.state;
    if (type === 'removed') {
      this.hasEnded = true;
      return this.close();
    }
    if (action?.type === 'fetch') {
      this.waiting = this.fetched = undefined;
    } else if (action?.type === 'invalidate' && this.waiting && data === undefined) {
      // `Query.fetch` starts no second fetch during the first load, whose read may be older than the app's write.
      this.watch!.start();
    } else if (action?.type === 'success' && !action.manual && this.fetched) {
      this.stored = { arrival: this.fetched, data };
      this.fetched = undefined;
    } else if (action?.type === 'success' && action.manual) {
      this.hasSeenWrite = true;
      const mutations = this.client!.getMutationCache().getAll();
      this.writers = mutations.filter(isPending);
    }
    this.queueSync();
  }

  private sync(): void {
    const { query, latest } = this;
    const isIdle = query.state.fetchStatus === 'idle';
    if (query.isActive()) {
      clearTimeout(this.lingerTimer);
      this.lingerTimer = undefined;
      if (!this.watch && !this.hasEnded && isIdle) return this.refetch();
    } else if (this.watch) {
      this.lingerTimer ??= setTimeout(() => this.close(), LINGER_MS);
    }
    if (!this.watch || (this.fetched && !isIdle)) return;

    if (query.state.data !== this.stored.data) {
      // A failed fetch leaves `latest` empty, so the next refetch waits until the watch works again.
      if (isIdle && latest && !this.writers.some(isPending)) this.refetch();
    } else if (latest && latest !== this.stored.arrival) {
      this.stored = { arrival: latest, data: query.setData(latest.value, { manual: true }) };
      if (!this.hasSeenWrite) warnOfMiss(TANSTACK, 'the event of a write', 'live values can undo an optimistic update');
      if (isIdle && query.state.fetchFailureReason) query.setState({ fetchFailureCount: 0, fetchFailureReason: null });
    }
  }

  private refetch(): void {
    // An observer without `live()` may have set its own query function. The entry's state shows any error.
    this.query.fetch({ ...this.query.options, queryFn: this.source.queryFn }).catch(() => {});
  }

  private close(): void {
    clearTimeout(this.lingerTimer);
    this.watch?.stop();
    this.watch = this.latest = this.lingerTimer = undefined;
    for (const unsubscribe of this.unsubscribes.splice(0)) unsubscribe();
    // Other code may await the fetch that the last observer began.
    const waiting = this.takeWaiting();
    if (waiting && !this.hasEnded && this.query.state.fetchStatus !== 'idle') waiting.resolve(waiting.fetchPlain());
  }

  private takeWaiting(): WaitingFetch | undefined {
    const { waiting } = this;
    this.waiting = undefined;
    return waiting;
  }
}

function isPending(mutation: Mutation): boolean {
  return mutation.state.status === 'pending';
}
