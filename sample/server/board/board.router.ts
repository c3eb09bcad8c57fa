import { NotFoundException } from '@nestjs/common';
import { defineTag, Input, Mutation, Query, Router, TRPCLive, UseMiddlewares } from 'nestjs-trpc-gateway';
import { z } from 'zod';
import { AuthMiddleware } from '../auth/auth.middleware.js';
import { idSchema, roomSchema, type RoomId } from '../chat/chat.schemas.js';
import { Store } from '../store/store.js';

const columnSchema = z.enum(['todo', 'doing', 'done']);
const cardRef = roomSchema.extend({ id: idSchema });
const addSchema = cardRef.extend({ title: z.string().trim().min(1).max(80) });
const moveSchema = cardRef.extend({ column: columnSchema });

interface Card {
  id: string;
  title: string;
  column: z.infer<typeof columnSchema>;
  createdAt: number;
}

const roomCards = defineTag('rooms/:roomId/cards');

@Router('board')
@UseMiddlewares(AuthMiddleware)
export class BoardRouter {
  constructor(
    private readonly live: TRPCLive,
    private readonly store: Store,
  ) {}

  /** The cards of a room. The server reads them again after each change, once for all watchers. */
  @Query({ input: roomSchema, live: { shared: true } })
  async cards(@Input('roomId') roomId: RoomId): Promise<Card[]> {
    this.live.dependOn(roomCards, { roomId });
    const cards = await this.store.all<Card>(`cards/${roomId}`);
    return cards.sort((a, b) => a.createdAt - b.createdAt);
  }

  @Mutation({ input: addSchema })
  async add(@Input() { roomId, id, title }: z.infer<typeof addSchema>): Promise<void> {
    // A client sends a card again after a lost reply. By then another user may have moved the card.
    const saved = await this.store.get<Card>(`cards/${roomId}`, id);
    await this.store.set(`cards/${roomId}`, id, saved ?? { id, title, column: 'todo', createdAt: Date.now() });
    await this.live.invalidate(roomCards, { roomId });
  }

  @Mutation({ input: moveSchema })
  async move(@Input() { roomId, id, column }: z.infer<typeof moveSchema>): Promise<void> {
    const card = await this.store.get<Card>(`cards/${roomId}`, id);
    if (!card) throw new NotFoundException('That card has been removed.');
    await this.store.set(`cards/${roomId}`, id, { ...card, column });
    await this.live.invalidate(roomCards, { roomId });
  }

  @Mutation({ input: cardRef })
  async remove(@Input('roomId') roomId: RoomId, @Input('id') id: string): Promise<void> {
    await this.store.delete(`cards/${roomId}`, id);
    await this.live.invalidate(roomCards, { roomId });
  }
}
