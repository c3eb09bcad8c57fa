import { isDeepStrictEqual } from 'node:util';
import { TRPCError } from '@trpc/server';
import { isUnavailable } from '../broker/broker.js';
import type { StoredMember } from '../broker/presence-store.js';
import { Dependencies } from '../live/tags/tag-index.js';
import { ReadLoop } from '../live/watch/read-loop.js';
import { PacedLoop } from '../scheduling/paced-loop.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';
import { SharedValue } from '../streams/shared-event.js';
import { toMembers, type Presence } from './presence.js';
import type { RoomStore } from './room-store.js';

/** A join passes this throttle on two nodes, and must still show within half a second. */
const THROTTLE_MS = 200;
/** A member stays this long after its last subscription has ended, so that a reconnect is not seen as leaving. */
const LEAVE_GRACE_MS = 2000;
/** A lease ends before `ttlMs`, which leaves time to tell the clients. */
const LEASE_SHARE = 0.7;
const RENEWALS_PER_TTL = 4;

/** One subscription to a room. */
export interface RoomSubscriber {
  readonly id: string;
  /** Called after each attempt to read the room. Must not throw. */
  onRead(): void;
  fail(error: unknown): void;
  /** Ends the subscription without an error. */
  end(): void;
}

/** A member whose subscriptions are on this node. */
interface LocalMember {
  /** The newest state that this node has seen. The member comes back with this state if the broker loses the room. */
  state: string;
  subscriptions: number;
  leaveTimer?: NodeJS.Timeout;
}

/** One room on one node. It keeps the node's lease for its local members, and reads the list once for all of them. */
export class Room {
  private readonly subscribers = new Set<RoomSubscriber>();
  private readonly local = new Map<string, LocalMember>();
  private readonly loop = new ReadLoop({ throttleMs: THROTTLE_MS, refreshMs: undefined }, this);
  private readonly notifyAll = new PacedLoop(this.subscribers, (subscriber) => subscriber.onRead());
  private readonly dependencies: Dependencies;
  private readonly renewal: NodeJS.Timeout;
  private isLeaseDue = false;
  /** Whether other nodes may not know of this node's last write, because its reply was lost. */
  private mustAnnounce = false;
  private hasLastReadFailed = false;
  private stored: StoredMember[] = [];
  private ids = new Set<string>();
  private list: SharedValue | undefined;

  constructor(
    private readonly key: string,
    private readonly presence: Presence,
    private readonly store: RoomStore,
    private readonly onEmpty: () => void,
  ) {
    this.dependencies = new Dependencies(store.tags.index, () => this.loop.request());
    this.renewal = inEmptyAsyncContext(() =>
      setInterval(() => this.onRefreshDue(), presence.ttlMs / RENEWALS_PER_TTL).unref(),
    );
  }

  /** The current list, once the broker has stored the member `id`. */
  listFor(id: string): SharedValue | undefined {
    return this.ids.has(id) ? this.list : undefined;
  }

  /** Whether the member `id` is about to be stored. This is `false` while the broker is away. */
  isJoining(id: string): boolean {
    return !this.ids.has(id) && !this.hasLastReadFailed;
  }

  join(subscriber: RoomSubscriber, state: string): void {
    this.subscribers.add(subscriber);
    const member = this.local.get(subscriber.id);
    if (member) {
      member.subscriptions++;
      clearTimeout(member.leaveTimer);
      return this.loop.request();
    }
    this.local.set(subscriber.id, { state, subscriptions: 1 });
    this.onRefreshDue();
  }

  leave(subscriber: RoomSubscriber): void {
    const member = this.local.get(subscriber.id);
    if (!this.subscribers.delete(subscriber) || !member || --member.subscriptions > 0) return;
    const remove = (): void => {
      this.local.delete(subscriber.id);
      this.onRefreshDue();
    };
    member.leaveTimer = inEmptyAsyncContext(() => setTimeout(remove, LEAVE_GRACE_MS).unref());
  }

  /** At shutdown. The lease is cut to the grace period, in which clients join again on another node. Never rejects. */
  async close(): Promise<void> {
    this.stop();
    for (const subscriber of this.subscribers) subscriber.end();
    await this.loop.current;
    await this.store.sync(this.key, { ...this.lease(), ttlMs: LEAVE_GRACE_MS }).then(
      () => this.store.announce(this.key),
      // The broker is away, so the lease expires within `ttlMs`.
      () => {},
    );
  }

  /** Writes the lease with the next read. */
  onRefreshDue(): void {
    this.isLeaseDue = true;
    this.loop.request();
  }

  async read(): Promise<void> {
    const { key, store } = this;
    await store.tags.listener.start();
    this.loop.begin();
    const beganAt = store.tags.index.now();
    const lease = this.isLeaseDue ? this.lease() : undefined;
    this.isLeaseDue = false;
    try {
      const room = await store.sync(key, lease);
      if (this.mustAnnounce) void store.announce(key);
      this.mustAnnounce = this.hasLastReadFailed = false;
      store.rereadAtExpiry(key, room);
      this.takeList(room.members);
      if (lease) this.refuseLeftOut(lease.members);
      this.dependencies.replace(new Set([key]), beganAt);
      // A local member is missing if it has just joined, or if the broker has lost data.
      if ([...this.local.keys()].some((id) => !this.ids.has(id))) this.onRefreshDue();
    } catch (error) {
      this.mustAnnounce ||= lease !== undefined;
      this.isLeaseDue = this.hasLastReadFailed = true;
      if (isUnavailable(error)) this.loop.request();
      else for (const id of [...this.local.keys()]) this.expel(id, error);
    }
    this.notifyAll.run();
    // If the last write failed, the lease expires by itself.
    if (this.local.size === 0 && lease?.members.length === 0) this.stop();
  }

  private lease(): { members: StoredMember[]; ttlMs: number; maxMembers: number } {
    const { ttlMs, maxMembers } = this.presence;
    const members = [...this.local].map(([id, { state }]): StoredMember => [id, state]);
    return { members, maxMembers, ttlMs: Math.floor(ttlMs * LEASE_SHARE) };
  }

  private takeList(stored: StoredMember[]): void {
    if (isDeepStrictEqual(stored, this.stored)) return;
    this.list = new SharedValue(toMembers(stored), () => toMembers(stored));
    this.stored = stored;
    this.ids = new Set(stored.map(([id]) => id));
    for (const [id, state] of stored) {
      const member = this.local.get(id);
      if (member) member.state = state;
    }
  }

  private refuseLeftOut(sent: StoredMember[]): void {
    const { states, maxMembers } = this.presence;
    const message = `This room of the presence "${states.pattern}" already has ${maxMembers} members (maxMembers).`;
    for (const [id] of sent)
      if (!this.ids.has(id)) this.expel(id, new TRPCError({ code: 'TOO_MANY_REQUESTS', message }));
  }

  private expel(id: string, error: unknown): void {
    clearTimeout(this.local.get(id)?.leaveTimer);
    this.local.delete(id);
    if (this.local.size === 0) this.onRefreshDue();
    for (const subscriber of this.subscribers) {
      if (subscriber.id === id && this.subscribers.delete(subscriber)) subscriber.fail(error);
    }
  }

  private stop(): void {
    this.loop.stop();
    this.dependencies.clear();
    clearInterval(this.renewal);
    this.onEmpty();
  }
}
