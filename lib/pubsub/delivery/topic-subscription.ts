import { inspect } from 'node:util';
import { TRPCError } from '@trpc/server';
import { isUnavailable, type TopicKey } from '../../broker/broker.js';
import { parseEventId, type Position } from '../../broker/position.js';
import { FeedIterator } from '../../streams/feed-iterator.js';
import { OPEN_FEED, type Feed, type FeedSource, type Subscriber } from '../../streams/feed.js';
import { toTopicEvent, type StoredEvent, type TopicEvent } from '../topics/topic-event.js';
import type { Cursor } from './cursor.js';
import type { TopicManager } from './topic-manager.js';
import { TopicSource, type Inherited, type SubscribeOptions } from './topic-source.js';
import { MAX_TIMER_MS } from '../../values/timer-limit.js';

const START_TIMEOUT_MS = 10_000;

/** What `subscribe()` returns. */
export class TopicSubscription<TData>
  extends TopicSource<TData>
  implements AsyncIterable<TopicEvent<TData>>, FeedSource
{
  /**
   * The key's position when `subscribe()` was called. The first reader starts there, and later readers start when they
   * open.
   */
  private createdAt: Promise<Position> | undefined;

  constructor(topics: TopicManager, topicKey: TopicKey, options: SubscribeOptions<TData>) {
    super(topics, topicKey, options);
    checkOptions(options);
    if (options.from === 'start') topics.requireStreams("from: 'start'");
    else if (!options.lastEventId) (this.createdAt = topics.head(topicKey)).catch(() => {});
  }

  /** Where a call with this last event id starts. Throws `PRECONDITION_FAILED` for a malformed id. */
  startPosition(lastEventIdOfCall: string | undefined): Position | Promise<Position> {
    const { createdAt } = this;
    this.createdAt = undefined;
    const id = this.startId(lastEventIdOfCall);
    if (id) return parseEventId(id);
    return this.options.from === 'start'
      ? this.topics.start(this.topicKey)
      : (createdAt ?? this.topics.head(this.topicKey));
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
    // After shutdown, newCursor() throws, and nothing else would handle the rejection.
    if ('then' in start) start.catch(() => {});
    const cursor = this.newCursor(wake, inherited);
    const begin = (position: Position): void => {
      // With `from: 'start'` the client needs no position, because a restart without an id begins at the same place.
      if (this.options.from !== 'start' && !inherited.lastEventId) inherited.positionReporter?.onStarted(position);
      if (this.options.from === 'start' && position.offset === 0) this.failUnlessBegun(cursor);
      cursor.startAt(position);
    };
    if ('then' in start) return { cursor, started: start.then(begin, (error: unknown) => cursor.end({ error })) };
    begin(start);
    return { cursor };
  }

  /** A key has begun when it has an event, a producer or an end. Any other key may be a wrong id, or may have expired. */
  private failUnlessBegun(cursor: Cursor): void {
    if (cursor.isClosed) return;
    const { startTimeoutMs = START_TIMEOUT_MS } = this.options;
    const check = async (): Promise<void> => {
      if (cursor.offset > 0) return;
      try {
        const { offset, end, leaseLeftMs } = await this.topics.head(this.topicKey);
        if (offset > 0 || end || leaseLeftMs !== undefined) return;
        const message = `Nothing was published to "${this.topicKey.key}" within ${startTimeoutMs} ms. The stream never began, or has expired.`;
        cursor.end({ error: new TRPCError({ code: 'NOT_FOUND', message }) });
      } catch (error) {
        if (isUnavailable(error)) this.failUnlessBegun(cursor);
        else cursor.end({ error });
      }
    };
    const timer = setTimeout(() => void check(), startTimeoutMs);
    cursor.onClose(() => clearTimeout(timer));
  }
}

function checkOptions({ from = 'now', startTimeoutMs = START_TIMEOUT_MS }: SubscribeOptions<never>): void {
  if (from !== 'now' && from !== 'start') {
    throw new TypeError(`"from" of subscribe() must be 'start' or 'now', but got ${inspect(from)}.`);
  }
  if (!Number.isInteger(startTimeoutMs) || startTimeoutMs < 1 || startTimeoutMs > MAX_TIMER_MS) {
    throw new TypeError(
      `"startTimeoutMs" of subscribe() must be a whole number from 1 to 2 ** 31 - 1, but got ${inspect(startTimeoutMs)}.`,
    );
  }
}
