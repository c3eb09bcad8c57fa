import type { SharedTail } from '../../protocol/replies.js';

/** The interface through which calls use a socket. Sending does nothing once the socket is closing. */
export interface SocketTransport {
  send(text: string): void;
  /** Sends `head` and `tail` as one message. */
  sendShared(head: string, tail: SharedTail): void;
  /** Whether the client is behind. After `true`, the listener's `onDrain()` is called when the client has caught up. */
  isFull(): boolean;
  readonly bufferedBytes: number;
  /** Stops or resumes reading. A few messages may still arrive after a pause. */
  setPaused(isPaused: boolean): void;
  /** Sends what is waiting, then closes. */
  close(code: number, reason?: string): void;
  terminate(): void;
}

/** Receives the events of a socket. */
export interface SocketListener {
  onMessage(text: string, bytes: number): void;
  onBinaryMessage(): void;
  /** A ping or pong frame has arrived. The socket answers a ping by itself. */
  onControlFrame(bytes: number): void;
  onDrain(): void;
  /** A message is too large to be read. */
  onTooLarge(): void;
  /** The client broke the WebSocket protocol, and the socket has begun to close. */
  onBroken(): void;
  onClose(code: number, reason: string): void;
}
