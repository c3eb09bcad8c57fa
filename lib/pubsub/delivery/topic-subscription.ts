import type { TopicKey } from '../../broker/broker.js';
import { parseEventId, type Position } from '../../broker/position.js';
import { FeedIterator } from '../../streams/feed-iterator.js';
import { OPEN_FEED, type Feed, type FeedSource, type Subscriber } from '../../streams/feed.js';
import { toTopicEvent, type StoredEvent, type TopicEvent } from '../topics/topic-event.js';
import type { Cursor } from './cursor.js';
import type { TopicManager } from './topic-manager.js';
import { TopicSource, type Inherited, type SubscribeOptions } from './topic-source.js';

/** What `subscribe()` returns. */
export class TopicSubscription<TData>
  extends TopicSource<TData>
  implements AsyncIterable<TopicEvent<TData>>, FeedSource
{
  /** Where the log stood when `subscribe()` was called. It serves the first reader; later ones start at their own time. */
  private createdAt: Promise<Position> | undefined;

  constructor(topics: TopicManager, topicKey: TopicKey, options: SubscribeOptions<TData>) {
    super(topics, topicKey, options);
    if (!options.lastEventId) (this.createdAt = topics.head(topicKey)).catch(() => {});
  }

  /** Where a call with this last event id starts. Throws `PRECONDITION_FAILED` for a malformed id. */
  startPosition(lastEventIdOfCall: string | undefined): Position | Promise<Position> {
    const { createdAt } = this;
    this.createdAt = undefined;
    const id = this.startId(lastEventIdOfCall);
    return id ? parseEventId(id) : (createdAt ?? this.topics.head(this.topicKey));
  }

  [OPEN_FEED](wake: () => void, subscriber: Subscriber): Feed | Promise<Feed> {
    const { cursor, started } = this.open(wake, this.inheritFrom(subscriber));
    return started ? started.then(() => cursor) : cursor;
  }

  [Symbol.asyncIterator](): AsyncIterator<TopicEvent<TData>> {
    const open = (wake: () => void): Cursor => this.open(wake, this.inheritFromScope()).cursor;
    return new FeedIterator<StoredEvent, TopicEvent<TData>>(open, toTopicEvent);
  }

  private open(wake: () => void, inherited: Inherited): { cursor: Cursor; started?: Promise<void> } {
    if (inherited.lastEventId) this.topics.note('onResume', this.topicKey);
    const start = this.startPosition(inherited.lastEventId);
    const cursor = this.newCursor(wake, inherited);
    const begin = (position: Position): void => {
      if (!inherited.lastEventId) inherited.checkpoints?.started(position);
      cursor.startAt(position);
    };
    if ('then' in start) return { cursor, started: start.then(begin, (error: unknown) => cursor.end({ error })) };
    begin(start);
    return { cursor };
  }
}
