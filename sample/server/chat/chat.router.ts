import {
  Ctx,
  Input,
  Mutation,
  Query,
  Router,
  Subscription,
  TRPCPubSub,
  UseMiddlewares,
  type FollowEvent,
  type TopicEvent,
} from 'nestjs-trpc-gateway';
import type { TRPCOpenApiMeta } from 'nestjs-trpc-gateway/openapi';
import { AuthMiddleware } from '../auth/auth.middleware.js';
import type { User } from '../auth/session.service.js';
import { draftSchema, historySchema, messageSchema, messagesTopic, Repeated, roomSchema } from './chat.schemas.js';
import type { Draft, History, Message, RoomId } from './chat.schemas.js';
import { ChatService } from './chat.service.js';

@Router({ alias: 'chat' })
export class ChatRouter {
  constructor(
    private readonly chat: ChatService,
    private readonly pubsub: TRPCPubSub,
  ) {}

  @Query({
    input: roomSchema,
    output: historySchema,
    meta: { openapi: { method: 'GET', path: '/rooms/{roomId}/messages', protect: false } } satisfies TRPCOpenApiMeta,
  })
  async history(@Input('roomId') roomId: RoomId): Promise<History> {
    return { messages: await this.chat.latest(roomId) };
  }

  @Mutation({
    input: draftSchema,
    output: messageSchema,
    errors: [Repeated],
    meta: { openapi: { method: 'POST', path: '/rooms/{roomId}/messages' } } satisfies TRPCOpenApiMeta,
  })
  @UseMiddlewares(AuthMiddleware)
  send(@Input() draft: Draft, @Ctx('user') user: User): Promise<Message> {
    return this.chat.send(draft, user);
  }

  /** The latest messages, then each new message. The subscription resumes after a reconnect, on any node. */
  @Subscription({ input: roomSchema })
  onMessage(@Input('roomId') roomId: RoomId): AsyncIterable<TopicEvent<FollowEvent<Message[], Message>>> {
    return this.pubsub.follow(messagesTopic, { roomId }, () => this.chat.latest(roomId));
  }
}
