import { AsyncResource } from 'node:async_hooks';
import { setTimeout as sleep } from 'node:timers/promises';
import type { TopicKey } from '../../broker/broker.js';
import { EventsMissedError, parseEventId, toEventId, type Position, TOPIC_EVENT_ID } from '../../broker/position.js';
import { FeedIterator } from '../../streams/feed-iterator.js';
import { ENDED, OPEN_FEED, WAITING, type Feed, type FeedSource, type Subscriber } from '../../streams/feed.js';
import { StoredEvent, toOwnEvent, toTopicEvent, type TopicEvent } from '../topics/topic-event.js';
import type { Cursor } from './cursor.js';
import type { TopicManager } from './topic-manager.js';
import type { CheckpointEmitter } from '../../resume/checkpoint-emitter.js';
import { TopicSource, type Inherited, type SubscribeOptions } from './topic-source.js';

/** The `data` of an event from `TRPCPubSub.follow()`. A snapshot replaces all that came before it. */
export type FollowEvent<TSnapshot, TData> = { type: 'snapshot'; value: TSnapshot } | { type: 'event'; value: TData };

const RETRY_MS = 250;

interface Snapshot {
  readonly position: Position;
  readonly value: unknown;
}

type Polled = StoredEvent | TopicEvent<unknown>;

/** What `follow()` returns. */
export class FollowSource<TSnapshot, TData>
  extends TopicSource<TData>
  implements AsyncIterable<TopicEvent<FollowEvent<TSnapshot, TData>>>, FeedSource
{
  readonly load: () => unknown;

  constructor(topics: TopicManager, topicKey: TopicKey, load: () => unknown, options: SubscribeOptions<TData>) {
    super(topics, topicKey, options);
    // A later snapshot is caused by a publisher, and must still be loaded as this subscriber.
    this.load = AsyncResource.bind(load);
  }

  [OPEN_FEED](wake: () => void, subscriber: Subscriber): Feed {
    return this.open(wake, this.inheritFrom(subscriber));
  }

  [Symbol.asyncIterator](): AsyncIterator<TopicEvent<FollowEvent<TSnapshot, TData>>> {
    return new FeedIterator<Polled, TopicEvent<never>>(
      (wake) => this.open(wake, this.inheritFromScope()),
      (event) => (event instanceof StoredEvent ? toTopicEvent(event) : (event as TopicEvent<never>)),
    );
  }

  private open(wake: () => void, inherited: Inherited): FollowFeed {
    const snapshot = async (cursor: Cursor, isFirst: boolean): Promise<Snapshot | undefined> => {
      const position = await (isFirst ? this.topics.head(this.topicKey) : this.headOnceBack(cursor));
      if (!position || cursor.isClosed) return undefined;
      return { position, value: await this.load() };
    };
    if (inherited.lastEventId) this.topics.note('onResume', this.topicKey);
    const id = this.startId(inherited.lastEventId);
    return new FollowFeed(() => this.newCursor(wake, inherited), snapshot, wake, inherited.checkpoints, id);
  }

  /** A gap often comes of a failover, after which the broker may still be unsteady. A running subscriber waits that out. */
  private async headOnceBack(cursor: Cursor): Promise<Position | undefined> {
    while (!cursor.isClosed) {
      try {
        return await this.topics.head(this.topicKey);
      } catch (error) {
        if ((error as { code?: unknown } | undefined)?.code !== 'SERVICE_UNAVAILABLE') throw error;
        await sleep(RETRY_MS);
      }
    }
    return undefined;
  }
}

/** A cursor that is replaced, after a new snapshot, whenever it has missed events. */
class FollowFeed implements Feed {
  private cursor: Cursor;
  private needsSnapshot = true;
  private hasHadGap = false;
  private loading: Promise<void> | undefined;
  private loaded: Snapshot | undefined;

  constructor(
    private readonly newCursor: () => Cursor,
    /** Loads one, unless the cursor has been closed. */
    private readonly snapshot: (cursor: Cursor, isFirst: boolean) => Promise<Snapshot | undefined>,
    private readonly wake: () => void,
    private readonly checkpoints: CheckpointEmitter | undefined,
    lastEventId: string | undefined,
  ) {
    this.cursor = newCursor();
    if (!lastEventId || !TOPIC_EVENT_ID.test(lastEventId)) return;
    this.needsSnapshot = false;
    this.cursor.startAt(parseEventId(lastEventId));
  }

  poll(): Polled | typeof WAITING | typeof ENDED {
    const { cursor, loaded } = this;
    if (this.needsSnapshot) this.load();
    if (loaded && !cursor.isClosed) {
      this.loaded = undefined;
      const id = toEventId(loaded.position);
      this.checkpoints?.gave(id);
      cursor.startAt(loaded.position, false);
      return toOwnEvent(id, { type: 'snapshot', value: loaded.value });
    }
    try {
      const event = cursor.poll();
      return event instanceof StoredEvent ? event.once(FollowFeed, () => asChange(event)) : event;
    } catch (error) {
      // One that the loader throws is no gap of this key, and would come again.
      if (!(error instanceof EventsMissedError) || !cursor.hasStarted) throw error;
      this.cursor = this.newCursor();
      this.needsSnapshot = this.hasHadGap = true;
      return this.poll();
    }
  }

  /** A snapshot that is being loaded counts as the subscription's cleanup. */
  close(): Promise<void> | undefined {
    this.cursor.close();
    this.loaded = undefined;
    return this.loading;
  }

  private load(): void {
    const { cursor } = this;
    this.needsSnapshot = false;
    this.loading = this.snapshot(cursor, !this.hasHadGap).then(
      (snapshot) => {
        this.loading = undefined;
        this.loaded = snapshot;
        this.wake();
      },
      (error: unknown) => {
        this.loading = undefined;
        cursor.end({ error });
      },
    );
  }
}

/** The stored form of `{ type: 'event', value }` is that of the value with this around it. All followers share it. */
export function asChange({ entry }: StoredEvent): StoredEvent {
  return new StoredEvent({ ...entry, payload: `{"type":"event","value":${entry.payload}}` });
}
