import type { ConnectedSocket } from '../servers/server-connection.js';

/** WAIT blocks its connection, so a long one would hold up the reads of subscribers. */
const WAIT_MS = 100;

/** Waits for replicas to confirm writes. One WAIT covers all that a connection wrote before it. */
export class Replicas {
  private readonly pending = new WeakMap<ConnectedSocket, { sentAt: number; reply: Promise<unknown> }>();

  constructor(private readonly needed: number) {}

  /** Call it on the reply to a write. It rejects if too few have confirmed that write yet. */
  async confirm(session: ConnectedSocket, writeSentAt: number): Promise<void> {
    const { link } = session;
    if (link.session !== session) throw new Error('The connection closed before replicas confirmed the event.');
    let wait = this.pending.get(session);
    if (!wait || wait.sentAt <= writeSentAt) {
      wait = { sentAt: performance.now(), reply: link.client.wait(this.needed, WAIT_MS) };
      const forget = (): boolean => this.pending.get(session) === wait && this.pending.delete(session);
      this.pending.set(session, wait);
      wait.reply.then(forget, forget);
    }
    const confirmed = Number(await wait.reply);
    if (confirmed < this.needed) {
      throw new Error(`The primary has the event, but only ${confirmed} of ${this.needed} replicas confirmed it.`);
    }
  }
}
