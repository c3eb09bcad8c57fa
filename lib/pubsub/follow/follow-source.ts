import { AsyncResource } from 'node:async_hooks';
import type { TopicKey } from '../../broker/broker.js';
import type { Position } from '../../broker/position.js';
import { enclosingSlot, type ReadSlot } from '../../scheduling/read-queue.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { copyValue } from '../../values/copy-value.js';
import { currentSubscriber } from '../../streams/current-subscriber.js';
import { FeedIterator } from '../../streams/feed-iterator.js';
import { MAP_SNAPSHOTS, OPEN_FEED, type Feed, type SnapshotSource, type Subscriber } from '../../streams/feed.js';
import { StoredEvent, toTopicEvent, type TopicEvent } from '../topics/topic-event.js';
import { FollowFeed, type Follower, type Polled } from './follow-feed.js';
import type { Load, SnapshotLoads } from './snapshot-loads.js';
import { TopicSource, type Inherited, type SubscribeOptions } from '../delivery/topic-source.js';

/** The `data` of an event from `TRPCPubSub.follow()`. A snapshot replaces all that came before it. */
export type FollowEvent<TSnapshot, TData> = { type: 'snapshot'; value: TSnapshot } | { type: 'event'; value: TData };

/** The options of `TRPCPubSub.follow()`. */
export interface FollowOptions<TData> extends Omit<SubscribeOptions<TData>, 'from' | 'startTimeoutMs'> {
  /**
   * The snapshot depends on the topic's key alone, so followers of one key in one procedure share a load. The loader
   * runs in no caller's async context. It must not use the caller or any input that is not in the key, because one
   * follower's loader runs for all. Default: false.
   */
  shared?: boolean;
}

type SnapshotChange = (value: unknown) => unknown;

/** What `follow()` returns. */
export class FollowSource<TSnapshot, TData>
  extends TopicSource<TData>
  implements AsyncIterable<TopicEvent<FollowEvent<TSnapshot, TData>>>, SnapshotSource
{
  /** A publisher causes later loads, which must still run as this subscriber. */
  private readonly scope = new AsyncResource('TRPCFollow');
  private readonly parentSlot = enclosingSlot();
  private readonly isShared: boolean;
  private readonly changes: readonly SnapshotChange[] = [];

  constructor(
    private readonly loads: SnapshotLoads,
    topicKey: TopicKey,
    private readonly load: () => unknown,
    options: FollowOptions<TData>,
  ) {
    super(loads.topics, topicKey, options);
    this.isShared = options.shared === true;
  }

  [OPEN_FEED](wake: () => void, subscriber: Subscriber): Feed {
    return this.open(wake, this.inheritFrom(subscriber), subscriber);
  }

  [MAP_SNAPSHOTS](change: SnapshotChange): this {
    return Object.create(this, { changes: { value: [...this.changes, change] } });
  }

  [Symbol.asyncIterator](): AsyncIterator<TopicEvent<FollowEvent<TSnapshot, TData>>> {
    return new FeedIterator<Polled, TopicEvent<never>>(
      (wake) => this.open(wake, this.inheritFromScope(), currentSubscriber()),
      (event) => (event instanceof StoredEvent ? toTopicEvent(event) : (event as TopicEvent<never>)),
    );
  }

  /** Loads one snapshot without the queue, for AWS Lambda. `head` is the key's position from before this call. */
  async loadOnce(head: Position): Promise<{ position: Position; value: unknown }> {
    const { position, value } = await this.loads.locate(this.topicKey, await this.callLoader(), head);
    return { position, value: await this.ownValue(value) };
  }

  private open(wake: () => void, inherited: Inherited, subscriber: Subscriber | undefined): FollowFeed {
    if (inherited.lastEventId) this.topics.note('onResume', this.topicKey);
    const follower: Follower = {
      positionReporter: inherited.positionReporter,
      wake,
      newCursor: () => this.newCursor(wake, inherited),
      startLoad: () => this.startLoad(subscriber),
      ownValue: (value) => this.ownValue(value),
      onOutdated: () => this.loads.warnOfOutdated(this.topicKey),
      onLagging: () => this.loads.warnOfLag(this.topicKey),
    };
    return new FollowFeed(follower, this.startId(inherited.lastEventId));
  }

  private startLoad(subscriber: Subscriber | undefined): Load {
    const { topicKey, parentSlot, loads } = this;
    const load = (slot: ReadSlot): unknown => this.callLoader(slot);
    const request = { topicKey, parentSlot, load, caller: subscriber?.caller ?? this };
    if (!this.isShared) return loads.start(request);
    // Two procedures, or two branches of one, may follow the same key with loaders that show different data.
    // Bound functions all have the same source, and differ in their names.
    return loads.share(`${topicKey.key} ${subscriber?.path} ${this.load.name} ${String(this.load)}`, request);
  }

  private callLoader(slot?: ReadSlot): unknown {
    const { load, loads } = this;
    const run = (): unknown => (slot ? slot.run(load) : load());
    if (!this.isShared) return this.scope.runInAsyncScope(run);
    return inEmptyAsyncContext(() => loads.settings.live.aroundRead(async () => run()));
  }

  private async ownValue(loaded: unknown): Promise<unknown> {
    let value = this.isShared ? copyValue(loaded) : loaded;
    for (const change of this.changes) value = await this.scope.runInAsyncScope(change, undefined, value);
    return value;
  }
}
