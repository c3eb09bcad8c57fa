import { randomUUID } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { TRPCPubSub } from 'nestjs-trpc-gateway';
import type { User } from '../auth/session.service.js';
import { Store } from '../store/store.js';
import { messagesTopic, Repeated, type Draft, type Message, type RoomId } from './chat.schemas.js';

const KEPT_MESSAGES = 100;

@Injectable()
export class ChatService {
  constructor(
    private readonly store: Store,
    private readonly pubsub: TRPCPubSub,
  ) {}

  async latest(roomId: RoomId): Promise<Message[]> {
    const messages = await this.store.all<Message>(`messages/${roomId}`);
    return messages.sort((a, b) => a.sentAt.localeCompare(b.sentAt));
  }

  /** A client may send the same draft again after a lost reply. The id makes that one message and one event. */
  async send({ roomId, text, id = randomUUID() }: Draft, user: User): Promise<Message> {
    const earlier = await this.latest(roomId);
    let message = earlier.find((saved) => saved.id === id);
    if (!message) {
      const last = earlier.at(-1);
      if (last?.author === user.name && last.text === text) throw new Repeated({ sentAt: last.sentAt });
      message = { id, author: user.name, text, sentAt: new Date().toISOString() };
      // The message is saved before it is published, so every follower finds it in a snapshot or in an event.
      await this.store.set(`messages/${roomId}`, id, message);
      for (const old of earlier.slice(0, 1 - KEPT_MESSAGES)) await this.store.delete(`messages/${roomId}`, old.id);
    }
    await this.pubsub.publish(messagesTopic, { roomId }, message, { idempotencyKey: id });
    return message;
  }
}
