import {
  Ctx,
  definePresence,
  Input,
  Mutation,
  Router,
  Subscription,
  TRPCPresence,
  UseMiddlewares,
} from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { AuthMiddleware } from '../auth/auth.middleware.js';
import type { User } from '../auth/session.service.js';
import { roomSchema, type RoomId } from '../chat/chat.schemas.js';

const viewers = definePresence('rooms/:roomId/viewers', z.object({ isTyping: z.boolean() }));

@Router('presence')
@UseMiddlewares(AuthMiddleware)
export class PresenceRouter {
  constructor(private readonly presence: TRPCPresence) {}

  /** Who is in the room. The caller is a member while this subscription runs, and tabs with the same name count once. */
  @Subscription({ input: roomSchema })
  viewers(
    @Input('roomId') roomId: RoomId,
    @Ctx('user') user: User,
  ): AsyncIterable<{ id: string; state: { isTyping: boolean } }[]> {
    return this.presence.join(viewers, { roomId }, { id: user.name, state: { isTyping: false } });
  }

  @Mutation({ input: roomSchema.extend({ isTyping: z.boolean() }) })
  async setTyping(
    @Input('roomId') roomId: RoomId,
    @Input('isTyping') isTyping: boolean,
    @Ctx('user') user: User,
  ): Promise<void> {
    await this.presence.update(viewers, { roomId }, { id: user.name, state: { isTyping } });
  }
}
