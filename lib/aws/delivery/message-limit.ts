import { TRPCError } from '@trpc/server';

/** Room for the id of a call, and as much again for an event's id and the rest of its envelope. */
const WRAPPING_BYTES = 256;

/**
 * The size limit of a post. The `require` methods throw `PAYLOAD_TOO_LARGE` for a text that would not fit, and name
 * `what` in the message.
 */
export class MessageLimit {
  constructor(readonly bytes: number) {}

  requireTail(what: string, tail: string): string {
    if (Buffer.byteLength(tail) > this.bytes - WRAPPING_BYTES) throw this.tooLarge(what, tail);
    return tail;
  }

  requirePayload(what: string, payload: string): void {
    if (Buffer.byteLength(payload) > this.bytes - 2 * WRAPPING_BYTES) throw this.tooLarge(what, payload);
  }

  tooLarge(what: string, text: string): TRPCError {
    const limit = `${Math.floor(this.bytes / 1024)} KB with its envelope (maxMessageBytes)`;
    const message = `${what} has ${Buffer.byteLength(text)} bytes, and a message of API Gateway holds ${limit}.`;
    return new TRPCError({ code: 'PAYLOAD_TOO_LARGE', message });
  }
}
