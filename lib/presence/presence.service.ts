import { Inject, Injectable } from '@nestjs/common';
import { Exclusions } from '../call/enhancers/exclusions/exclusions.js';
import { currentCollector } from '../call/origin/watch-read.js';
import { Tags } from '../live/tags/tags.js';
import { TopicManager } from '../pubsub/delivery/topic-manager.js';
import type { TopicParams } from '../pubsub/topics/topic.js';
import { Membership } from './membership.js';
import { toMembers, toRoomKey, toStoredMember, type Presence, type PresenceMember } from './presence.js';
import { presenceIsClosed, RoomStore } from './room-store.js';
import { Room } from './room.js';

/**
 * Tracks who is in a room, across nodes. It checks no permissions, so guard the procedures, and take a member's id
 * from the context. On AWS Lambda each method fails with `NOT_IMPLEMENTED`.
 *
 * @example
 * ```ts
 * import { Ctx, definePresence, Input, Router, Subscription, TRPCPresence } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * const viewers = definePresence('issues/:id/viewers', z.object({ typing: z.boolean() }));
 *
 * @Router('issues')
 * export class IssuesRouter {
 *   constructor(private readonly presence: TRPCPresence) {}
 *
 *   @Subscription({ input: z.string() })
 *   viewers(@Input() id: string, @Ctx('userId') userId: string) {
 *     return this.presence.join(viewers, { id }, { id: userId, state: { typing: false } });
 *   }
 * }
 * ```
 */
@Injectable()
export class TRPCPresence {
  private readonly store: RoomStore;
  private readonly rooms = new Map<string, Room>();
  private isClosed = false;

  /** @internal */
  constructor(
    @Inject(TopicManager) topics: TopicManager,
    tags: Tags,
    private readonly exclusions: Exclusions,
  ) {
    this.store = new RoomStore(topics, tags);
  }

  /**
   * Makes the caller a member while the subscription runs, and yields the whole list whenever it changes. A member that
   * is already in the room, from another tab or a reconnect within two seconds, keeps its state: `member.state` is only
   * the first state. The subscription fails with `TOO_MANY_REQUESTS` if the room is full.
   */
  join<TPattern extends string, TInput, TState>(
    presence: Presence<TPattern, TInput, TState>,
    params: TopicParams<TPattern>,
    member: PresenceMember<NoInfer<TInput>>,
  ): AsyncIterable<PresenceMember<TState>[]> {
    const key = toRoomKey(presence, params);
    this.store.requireStore();
    return new Membership(
      () => this.roomOf(key, presence),
      toStoredMember(presence, member, this.exclusions.current()),
    );
  }

  /**
   * Replaces a member's state, from any node. The last update wins, and an update of a non-member does nothing. Rejects
   * with a `TypeError` for an invalid state, and with `SERVICE_UNAVAILABLE` when the broker is down.
   */
  async update<TPattern extends string, TInput>(
    presence: Presence<TPattern, TInput, unknown>,
    params: TopicParams<TPattern>,
    member: PresenceMember<NoInfer<TInput>>,
  ): Promise<void> {
    const key = toRoomKey(presence, params);
    await this.store.update(key, await toStoredMember(presence, member, this.exclusions.current()));
  }

  /** The members of a room, ordered by id. Inside a live query, the room becomes a dependency. */
  async list<TPattern extends string, TState>(
    presence: Presence<TPattern, unknown, TState>,
    params: TopicParams<TPattern>,
  ): Promise<PresenceMember<TState>[]> {
    const key = toRoomKey(presence, params);
    const collector = currentCollector();
    collector?.dependOn(key);
    const room = await this.store.sync(key);
    if (collector) this.store.rereadAtExpiry(key, room);
    return toMembers(room.members) as PresenceMember<TState>[];
  }

  /** @internal Nest calls this hook after the drain, and before the tags and the broker close. */
  async onModuleDestroy(): Promise<void> {
    this.isClosed = true;
    await Promise.all([...this.rooms.values()].map((room) => room.close()));
    this.store.close();
  }

  private roomOf(key: string, presence: Presence): Room {
    if (this.isClosed) throw presenceIsClosed();
    let room = this.rooms.get(key);
    if (!room) this.rooms.set(key, (room = new Room(key, presence, this.store, () => this.rooms.delete(key))));
    return room;
  }
}
