import type { TRPCProcedureType } from '@trpc/server';
import type { ResumeState } from '../resume/resume-state.js';

/** Returned by {@link Feed.poll} when no event is ready. The feed calls `wake` when an event may be ready. */
export const WAITING = Symbol('waiting');
/** Returned by {@link Feed.poll} when the source has completed. */
export const ENDED = Symbol('ended');

/**
 * A source of events that is read without a promise for each one. Generators, Observables and topics all become
 * feeds, so a transport has one way to pull events, and applies backpressure by not polling.
 */
export interface Feed {
  /** The next event, `WAITING` or `ENDED`. Throws the source's error, after the events that came before it. */
  poll(): unknown;
  /** Releases the source at once. A returned promise settles when the source has cleaned up. */
  close(): Promise<unknown> | void;
  /** What a generator returned, once the feed has ended. */
  readonly returned?: unknown;
  /** Whether each event is a whole state. `sharedSubscriptionLink` then gives a late listener the latest event. */
  readonly replaysLatest?: boolean;
}

/** What a source may know of the call that it serves. */
export interface Subscriber {
  readonly type: TRPCProcedureType;
  readonly path: string;
  /** The same for all calls of one connection. */
  readonly caller: unknown;
  readonly lastEventId: string | undefined;
  /** The signal is created on first use, so do not read it where `Feed.close()` is enough. */
  readonly signal: AbortSignal;
  /** Set if the transport can send positions to its client. */
  readonly resumeState?: ResumeState;
}

export const OPEN_FEED = Symbol.for('nestjs-trpc-gateway:open-feed');

/** An async iterable that can also be opened as a feed, which is cheaper when a procedure returns it directly. */
export interface FeedSource {
  /**
   * The feed may call `wake` at any time after this method has returned, also when no event is ready. `wake` may poll
   * at once. Returning a promise delays the reply `started` until the source is listening.
   */
  [OPEN_FEED](wake: () => void, subscriber: Subscriber): Feed | Promise<Feed>;
}

export function isFeedSource(value: unknown): value is FeedSource {
  return typeof value === 'object' && value !== null && OPEN_FEED in value;
}

export const MAP_SNAPSHOTS = Symbol.for('nestjs-trpc-gateway:map-snapshots');

/** A feed source that also gives snapshots, which the app loads and has never published. */
export interface SnapshotSource extends FeedSource {
  /** A source of the same class whose snapshots pass `change` first. `change` may be async. */
  [MAP_SNAPSHOTS](change: (value: unknown) => unknown): SnapshotSource;
}

export function isSnapshotSource(source: object): source is SnapshotSource {
  return MAP_SNAPSHOTS in source;
}
