import type { StoredMember } from '../broker/presence-store.js';
import { onAbort } from '../scheduling/cancellation.js';
import { currentSubscriber } from '../streams/current-subscriber.js';
import { FeedIterator } from '../streams/feed-iterator.js';
import { ENDED, OPEN_FEED, WAITING, type Feed, type FeedSource } from '../streams/feed.js';
import type { SharedValue } from '../streams/shared-event.js';
import type { Room, RoomSubscriber } from './room.js';

/** What `join()` returns. The caller becomes a member when this is read, and leaves when the reading ends. */
export class Membership<TList> implements AsyncIterable<TList>, FeedSource {
  constructor(
    private readonly openRoom: () => Room,
    private readonly member: Promise<StoredMember>,
  ) {
    // An invalid member fails the subscription. Until someone reads, the rejection must not count as unhandled.
    member.catch(() => {});
  }

  /** Resolves once the member is stored or the broker is away, so that an `update` after `started` finds the member. */
  async [OPEN_FEED](wake: () => void): Promise<Feed> {
    const feed = new MemberFeed(this.openRoom, this.member, wake);
    await feed.started;
    return feed;
  }

  [Symbol.asyncIterator](): AsyncIterator<TList> {
    return new FeedIterator<SharedValue, TList>(
      (wake) => new MemberFeed(this.openRoom, this.member, wake, currentSubscriber()?.signal),
      (list) => list.remake!() as TList,
    );
  }
}

/** Gives one subscriber the newest list. A slow subscriber skips the lists in between. */
class MemberFeed implements Feed, RoomSubscriber {
  id = '';
  readonly replaysLatest = true;
  readonly started: Promise<void>;
  private markStarted!: () => void;
  private room: Room | undefined;
  private sent: SharedValue | undefined;
  private failure: { error: unknown } | undefined;
  private isClosed = false;
  private readonly removeAbortListener: (() => void) | undefined;

  constructor(
    openRoom: () => Room,
    member: Promise<StoredMember>,
    private readonly wake: () => void,
    signal?: AbortSignal,
  ) {
    this.started = new Promise((resolve) => (this.markStarted = resolve));
    if (signal?.aborted) this.isClosed = true;
    else this.removeAbortListener = signal && onAbort(signal, () => this.end());
    member
      .then(([id, state]) => {
        if (this.isClosed) return;
        this.id = id;
        this.room = openRoom();
        this.room.join(this, state);
      })
      .catch((error: unknown) => this.fail(error));
  }

  poll(): SharedValue | typeof WAITING | typeof ENDED {
    if (this.failure) throw this.failure.error;
    if (this.isClosed) return ENDED;
    const list = this.room?.listFor(this.id);
    return list && list !== this.sent ? (this.sent = list) : WAITING;
  }

  onRead(): void {
    // A read that began before the join has not stored the member.
    if (!this.room?.isJoining(this.id)) this.markStarted();
    this.wake();
  }

  fail(error: unknown): void {
    this.failure = { error };
    this.end();
  }

  close(): void {
    this.isClosed = true;
    this.removeAbortListener?.();
    this.room?.leave(this);
  }

  end(): void {
    this.close();
    this.markStarted();
    this.wake();
  }
}
