import type { SharedTail } from '../../protocol/replies.js';

/** All that the protocol engine knows of a socket. Once it is closing, sending does nothing. */
export interface SocketTransport {
  send(text: string): void;
  /** Sends `head` and `tail` as one message. */
  sendShared(head: string, tail: SharedTail): void;
  /** Whether the client is behind. After `true`, the listener's `onDrain()` follows when it has caught up. */
  isFull(): boolean;
  readonly bufferedBytes: number;
  /** Stops or resumes reading. A few messages may still arrive after a pause. */
  setPaused(isPaused: boolean): void;
  /** Sends what is waiting, then closes. */
  close(code: number, reason?: string): void;
  terminate(): void;
}

/** What a socket tells the engine. */
export interface SocketListener {
  onMessage(text: string, bytes: number): void;
  onBinaryMessage(): void;
  /** A ping or pong frame, which the socket has dealt with itself. */
  onControlFrame(bytes: number): void;
  onDrain(): void;
  /** A message is too large to be read. */
  onTooLarge(): void;
  /** The client broke the WebSocket protocol, and the socket has begun to close. */
  onBroken(): void;
  onClose(code: number, reason: string): void;
}
