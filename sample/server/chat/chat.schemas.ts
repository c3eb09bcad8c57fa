import { defineError, defineTopic } from 'nestjs-trpc-gateway';
import { z } from 'zod';

export const roomIdSchema = z.enum(['general', 'support', 'random']);
export const roomSchema = z.object({ roomId: roomIdSchema });
export const idSchema = z.string().min(1).max(64);
export const draftSchema = roomSchema.extend({
  text: z.string().trim().min(1).max(2000),
  id: idSchema.optional().describe('Made by the client, so that a retry stores one message.'),
});
export const messageSchema = z.object({ id: idSchema, author: z.string(), text: z.string(), sentAt: z.iso.datetime() });
export const historySchema = z.object({ messages: z.array(messageSchema) });

export type RoomId = z.infer<typeof roomIdSchema>;
export type Draft = z.infer<typeof draftSchema>;
export type Message = z.infer<typeof messageSchema>;
export type History = z.infer<typeof historySchema>;

export const messagesTopic = defineTopic('rooms/:roomId/messages', messageSchema);

export const Repeated = defineError('REPEATED', {
  code: 'CONFLICT',
  message: 'That is your last message again',
  details: z.object({ sentAt: z.iso.datetime() }),
});
