import { performance } from 'node:perf_hooks';
import { isUnavailable } from '../../broker/broker.js';
import { EventsMissedError, parseEventId, toEventId, TOPIC_EVENT_ID } from '../../broker/position.js';
import type { PositionReporter } from '../../resume/position-reporter.js';
import { whenAbandoned } from '../../scheduling/read-queue.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { ENDED, Feed, WAITING } from '../../streams/feed.js';
import { StoredEvent, toOwnEvent, type TopicEvent } from '../topics/topic-event.js';
import type { Cursor } from '../delivery/cursor.js';
import type { Load, Snapshot } from './snapshot-loads.js';

const BROKER_RETRY_MS = 250;
const FIRST_BACK_OFF_MS = 1000;
const LONGEST_BACK_OFF_MS = 30_000;
/** A follower cannot keep up if so many snapshots in a row are each followed by a gap within `LAG_WINDOW_MS`. */
const LAGS_BEFORE_WARNING = 3;
const LAG_WINDOW_MS = 60_000;

/** A shared event, or this follower's snapshot. */
export type Polled = StoredEvent | TopicEvent<unknown>;

/** What a feed needs of its source and its call. */
export interface Follower {
  readonly positionReporter: PositionReporter | undefined;
  wake(): void;
  newCursor(): Cursor;
  startLoad(): Load;
  /** This follower's own version of a loaded value, or a promise of it. */
  ownValue(value: unknown): unknown;
  /** Snapshots in a row were too old to be followed by events. */
  onOutdated(): void;
  /** The follower gets events, but falls behind the history again and again. */
  onLagging(): void;
}

/** A snapshot, then a cursor. Whenever the cursor has missed events, a new snapshot and a new cursor replace it. */
export class FollowFeed implements Feed {
  private cursor: Cursor;
  private needsSnapshot = true;
  private hasHadGap = false;
  private load: Load | undefined;
  private loaded: Snapshot | undefined;
  private timer: NodeJS.Timeout | undefined;
  /** Set from a snapshot that may be outdated until the next event. */
  private isUnproven = false;
  private outdatedInARow = 0;
  private snapshotSentAt = -Infinity;
  private lagsInARow = 0;

  constructor(
    private readonly follower: Follower,
    lastEventId: string | undefined,
  ) {
    this.cursor = follower.newCursor();
    if (!lastEventId || !TOPIC_EVENT_ID.test(lastEventId)) return;
    this.needsSnapshot = false;
    this.cursor.startAt(parseEventId(lastEventId));
  }

  poll(): Polled | typeof WAITING | typeof ENDED {
    const { cursor, loaded } = this;
    if (this.needsSnapshot) void this.loadSnapshot();
    if (loaded && !cursor.isClosed) return this.takeSnapshot(loaded);
    try {
      const event = cursor.poll();
      if (!(event instanceof StoredEvent)) return event;
      this.isUnproven = false;
      return event.once(FollowFeed, asChange);
    } catch (error) {
      // If the cursor has not started, the loader itself threw EventsMissedError, and a retry would loop for ever.
      if (!(error instanceof EventsMissedError) || !cursor.hasStarted) throw error;
      this.onGap();
      return this.poll();
    }
  }

  /** A loader that is still running counts as the subscription's cleanup, for a short time. */
  close(): Promise<void> | undefined {
    const { load } = this;
    this.cursor.close();
    clearTimeout(this.timer);
    this.load = this.loaded = undefined;
    load?.leave();
    return load?.hasBegun ? whenAbandoned(load.result) : undefined;
  }

  private takeSnapshot({ position, value, recorded, mayBeOutdated }: Snapshot): Polled {
    const id = toEventId(position);
    this.loaded = undefined;
    this.isUnproven = mayBeOutdated;
    this.snapshotSentAt = performance.now();
    this.follower.positionReporter?.onDelivered(id);
    this.cursor.replayFrom(position, recorded);
    return toOwnEvent(id, { type: 'snapshot', value });
  }

  private onGap(): void {
    this.cursor = this.follower.newCursor();
    this.hasHadGap = true;
    this.outdatedInARow = this.isUnproven ? this.outdatedInARow + 1 : 0;
    const isLag = !this.isUnproven && performance.now() - this.snapshotSentAt < LAG_WINDOW_MS;
    this.lagsInARow = isLag ? this.lagsInARow + 1 : 0;
    if (this.lagsInARow === LAGS_BEFORE_WARNING) this.follower.onLagging();
    if (this.outdatedInARow < 2) {
      this.needsSnapshot = true;
      return;
    }
    this.follower.onOutdated();
    this.loadIn(Math.min(FIRST_BACK_OFF_MS * 2 ** (this.outdatedInARow - 2), LONGEST_BACK_OFF_MS));
  }

  private loadIn(ms: number): void {
    this.timer = inEmptyAsyncContext(() => setTimeout(() => void this.loadSnapshot(), ms));
  }

  private async loadSnapshot(): Promise<void> {
    const { cursor } = this;
    this.needsSnapshot = false;
    if (cursor.isClosed) return;
    try {
      const result = await (this.load = this.follower.startLoad()).result;
      this.load = undefined;
      if (!result || cursor.isClosed) return;
      if ('brokerError' in result) return this.onBrokerError(result.brokerError);
      this.loaded = { ...result, value: await this.follower.ownValue(result.value) };
      this.follower.wake();
    } catch (error) {
      this.load = undefined;
      cursor.end({ error });
    }
  }

  /** A gap often comes of a failover, after which the broker may still be unsteady. A running follower waits that out. */
  private onBrokerError(error: unknown): void {
    if (this.hasHadGap && isUnavailable(error)) this.loadIn(BROKER_RETRY_MS);
    else this.cursor.end({ error });
  }
}

/** Wraps a stored event's payload in `{ type: 'event', value }` without decoding it. All followers share the result. */
export function asChange({ entry }: StoredEvent): StoredEvent {
  return new StoredEvent({ ...entry, payload: `{"type":"event","value":${entry.payload}}` });
}
