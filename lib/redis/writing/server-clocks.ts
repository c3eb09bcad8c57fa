import type { Late } from '../scripts.js';
import type { ConnectedSocket } from '../servers/server-connection.js';

/**
 * Gives a write its deadline on the server's clock. A frozen server finds the write in its socket when it thaws,
 * which may be after the caller was told of a failure. The scripts refuse such a write.
 */
export class ServerClocks {
  /** What to add to `performance.now()` for the time on a server, at least. */
  private readonly offsets = new WeakMap<ConnectedSocket, number>();

  /** `deadline` is on the clock of `performance.now()`. Until a server has replied, its clock is taken to be ours. */
  notAfter(socket: ConnectedSocket, deadline: number): number {
    return Math.floor(deadline + (this.offsets.get(socket) ?? Date.now() - performance.now()));
  }

  /** Learns the server's time from a script's reply. Throws for a late write, which is then sent again if time is left. */
  accept<TReply extends [string, string, ...unknown[]]>(socket: ConnectedSocket, reply: TReply): Exclude<TReply, Late> {
    this.offsets.set(socket, Number(reply[1]) - performance.now());
    if (reply[0] === 'late') throw new Error('The write reached Redis too late, and was not stored.');
    return reply as Exclude<TReply, Late>;
  }
}
