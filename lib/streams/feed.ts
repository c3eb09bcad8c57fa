import type { TRPCProcedureType } from '@trpc/server';
import type { ResumeState } from '../resume/resume-state.js';

/** From {@link Feed.poll}: nothing is ready, and `wake` will be called when something may be. */
export const WAITING = Symbol('waiting');
/** From {@link Feed.poll}: the source has completed. */
export const ENDED = Symbol('ended');

/**
 * A source of events that is read without a promise for each one. Generators, Observables and topics all become
 * feeds, so a transport has one way to pull events, and applies backpressure by not polling.
 */
export interface Feed {
  /** The next event, `WAITING` or `ENDED`. Throws the source's error, after the events that came before it. */
  poll(): unknown;
  /** Lets go of the source at once. The promise, if there is one, settles when the source has cleaned up. */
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
  /** Made on first use, so do not touch it where `Feed.close()` is enough. */
  readonly signal: AbortSignal;
  /** Set if the transport can tell its client of positions. */
  readonly resumeState?: ResumeState;
}

export const OPEN_FEED = Symbol.for('nestjs-trpc-gateway:open-feed');

/** An async iterable that has a cheaper way to be read when a procedure returns it. */
export interface FeedSource {
  /**
   * `wake` may be called at any time after this has returned, more often than needed too, and may poll at once.
   * A promise delays the reply `started` until the source is listening.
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
