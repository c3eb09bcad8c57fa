import { isTransient, SetupError } from '../servers/redis-errors.js';
import type { ConnectedSocket } from '../servers/server-connection.js';

/** WAIT blocks its connection, so a long WAIT would hold up the reads of subscribers. */
const WAIT_MS = 100;

/** Waits for replicas to confirm writes. One WAIT covers all earlier writes of its connection. */
export class Replicas {
  private readonly pending = new WeakMap<ConnectedSocket, { sentAt: number; reply: Promise<unknown> }>();

  constructor(private readonly needed: number) {}

  /** Call this when the reply to a write arrives. Rejects if too few replicas have confirmed that write yet. */
  async confirm(socket: ConnectedSocket, writeSentAt: number): Promise<void> {
    const { connection } = socket;
    if (connection.socket !== socket) throw new Error('The connection closed before replicas confirmed the event.');
    let wait = this.pending.get(socket);
    if (!wait || wait.sentAt <= writeSentAt) {
      wait = { sentAt: performance.now(), reply: connection.client.wait(this.needed, WAIT_MS) };
      const forget = (): boolean => this.pending.get(socket) === wait && this.pending.delete(socket);
      this.pending.set(socket, wait);
      wait.reply.then(forget, forget);
    }
    const confirmed = Number(
      await wait.reply.catch((cause: Error) => {
        if (isTransient(cause)) throw cause;
        // WAIT was allowed when the server was last checked.
        throw new SetupError(`The event was stored, but Redis refused WAIT for "waitForReplicas": ${cause.message}`, {
          cause,
        });
      }),
    );
    if (confirmed < this.needed) {
      throw new Error(`The primary has the event, but only ${confirmed} of ${this.needed} replicas confirmed it.`);
    }
  }
}
