import type { SharedTail } from '../../protocol/replies.js';
import type { SocketTransport } from '../../transports/socket-calls/socket-transport.js';
import type { Backend } from '../backend.js';

/** Writes to one socket of API Gateway during one invocation. Replies are posted concurrently, in no fixed order. */
export class ApiGatewayTransport implements SocketTransport {
  readonly bufferedBytes = 0;
  /** Whether this invocation has decided to close the socket. `finish()` performs the close. */
  isClosing = false;
  private isGone = false;
  private readonly queues: Promise<boolean>[] = [];
  private posts = 0;

  constructor(
    private readonly backend: Backend,
    private readonly connectionId: string,
    private readonly onEnd: () => void,
  ) {}

  send(text: string): void {
    void this.post(text);
  }

  sendShared(head: string, tail: SharedTail): void {
    this.send(head + tail.text);
  }

  /** Resolves with whether the message was sent. Never rejects. */
  post(text: string): Promise<boolean> {
    if (this.isClosing) return Promise.resolve(false);
    const queue = this.posts++ % this.backend.concurrency;
    return (this.queues[queue] = Promise.resolve(this.queues[queue]).then(() => this.postNow(text)));
  }

  isFull(): boolean {
    return false;
  }

  setPaused(): void {}

  /** API Gateway's `DeleteConnection` takes no close code and no reason. */
  close(): void {
    this.isClosing = true;
    this.onEnd();
  }

  terminate(): void {
    this.close();
  }

  /** Resolves when every message sent so far has been posted or has failed. */
  async drained(): Promise<void> {
    await Promise.all(this.queues);
  }

  /**
   * Waits for the pending posts. Then removes the rows of a socket that is gone, or closes a socket that `close()` was
   * called for.
   */
  async finish(): Promise<void> {
    const { backend, connectionId } = this;
    await this.drained();
    if (this.isGone) return backend.forget(connectionId);
    if (this.isClosing) await backend.end(connectionId);
  }

  private async postNow(text: string): Promise<boolean> {
    if (this.isGone) return false;
    try {
      if (await this.backend.sockets.post(this.connectionId, text)) return true;
      this.isGone = true;
      this.onEnd();
    } catch (cause) {
      // The socket is closed because the client would wait for this reply for ever. On a close, the client fails the
      // call and reconnects.
      if (!this.isClosing) this.backend.reporter.log('Posting a reply', cause);
      this.close();
    }
    return false;
  }
}
