import type { SharedTail } from '../../protocol/replies.js';
import type { SocketTransport } from '../../transports/socket-calls/socket-transport.js';
import type { Backend } from '../backend.js';

/** A socket of API Gateway, as one invocation writes to it. Replies are posted side by side, in no set order. */
export class ApiGatewayTransport implements SocketTransport {
  readonly bufferedBytes = 0;
  /** Set once this invocation has decided to close the socket, which `finish()` then does. */
  isClosing = false;
  private isGone = false;
  private readonly lanes: Promise<boolean>[] = [];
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

  /** Whether it was sent. Never rejects. */
  post(text: string): Promise<boolean> {
    if (this.isClosing) return Promise.resolve(false);
    const lane = this.posts++ % this.backend.concurrency;
    return (this.lanes[lane] = Promise.resolve(this.lanes[lane]).then(() => this.postNow(text)));
  }

  isFull(): boolean {
    return false;
  }

  setPaused(): void {}

  /** API Gateway takes no code and no reason. */
  close(): void {
    this.isClosing = true;
    this.onEnd();
  }

  terminate(): void {
    this.close();
  }

  /** Resolves when all that was sent so far has been posted, or has failed. */
  async drained(): Promise<void> {
    await Promise.all(this.lanes);
  }

  /** Waits for what was sent, and then closes the socket or removes what is left of it, if that is due. */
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
      // The client would wait for this reply for ever. When its socket closes, it fails the call and reconnects.
      if (!this.isClosing) this.backend.reporter.log('Posting a reply', cause);
      this.close();
    }
    return false;
  }
}
