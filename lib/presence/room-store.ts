import { randomUUID } from 'node:crypto';
import { TRPCError } from '@trpc/server';
import type { PresenceLease, PresenceStore, StoredMember, StoredRoom } from '../broker/presence-store.js';
import type { Tags } from '../live/tags/tags.js';
import type { TopicManager } from '../pubsub/delivery/topic-manager.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';

/** Read this long after a lease should have expired, so that the broker's clock agrees. */
const EXPIRY_MARGIN_MS = 20;

/** One app's reads and writes of rooms. Each change of a room invalidates the room's key, as a tag. */
export class RoomStore {
  private readonly nodeId = randomUUID();
  private readonly expiryTimers = new Map<string, NodeJS.Timeout>();

  constructor(
    private readonly topics: TopicManager,
    readonly tags: Tags,
  ) {}

  /** Throws for a broker that cannot hold rooms, and after shutdown, when a call would open the broker again. */
  requireStore(): PresenceStore {
    const { broker, isClosing } = this.topics;
    if (isClosing) throw presenceIsClosed();
    if (broker.presence) return broker.presence;
    const message =
      'Presence needs the memory broker or redisBroker(). It cannot run on AWS Lambda, where no process holds a subscription.';
    throw new TRPCError({ code: 'NOT_IMPLEMENTED', message });
  }

  /** Returns a room with its members in a fixed order, after writing this node's lease if one is given. */
  async sync(key: string, lease?: Omit<PresenceLease, 'nodeId'>): Promise<StoredRoom> {
    const room = await this.requireStore().sync(key, lease && { ...lease, nodeId: this.nodeId });
    room.members.sort(([a], [b]) => (a < b ? -1 : 1));
    if (room.hasChanged) void this.announce(key);
    return room;
  }

  async update(key: string, member: StoredMember): Promise<void> {
    if (await this.requireStore().update(key, member)) await this.announce(key);
  }

  /** Tells all nodes of a change. The change is already stored, so the invalidation waits for no call to end. */
  announce(key: string): Promise<void> {
    return inEmptyAsyncContext(() => this.tags.invalidate(key));
  }

  /** Makes this node read the room again when its first lease expires, because a dead node announces nothing. */
  rereadAtExpiry(key: string, { expiresInMs }: StoredRoom): void {
    clearTimeout(this.expiryTimers.get(key));
    this.expiryTimers.delete(key);
    if (expiresInMs === undefined) return;
    const onExpiry = (): void => {
      this.expiryTimers.delete(key);
      this.tags.index.change([key]);
    };
    this.expiryTimers.set(
      key,
      inEmptyAsyncContext(() => setTimeout(onExpiry, expiresInMs + EXPIRY_MARGIN_MS).unref()),
    );
  }

  close(): void {
    for (const timer of this.expiryTimers.values()) clearTimeout(timer);
  }
}

export function presenceIsClosed(): TRPCError {
  return new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: 'Presence is closed: the app has shut down.' });
}
