import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { ServerConnection } from './server-connection.js';
import type { Topology } from './topology.js';

/** The connections of one role: at most one connection to each primary, opened on first use. */
export class ServerConnections {
  private readonly connections = new Map<string, ServerConnection>();

  constructor(
    private readonly topology: Topology,
    private readonly role: string,
    private readonly hooks: { onOpen(connection: ServerConnection): void; onReady(connection: ServerConnection): void },
  ) {}

  to(address: string): ServerConnection {
    let connection = this.connections.get(address);
    if (!connection) {
      connection = inEmptyAsyncContext(
        () => new ServerConnection(this.topology.open(address), this.role, this.hooks.onReady),
      );
      this.connections.set(address, connection);
      this.hooks.onOpen(connection);
    }
    return connection;
  }

  /** The connection to the primary of a name, if that primary is known. */
  for(name: string): ServerConnection | undefined {
    const address = this.topology.primaryOf(name);
    return address === undefined ? undefined : this.to(address);
  }

  all(): Iterable<ServerConnection> {
    return this.connections.values();
  }

  /**
   * Closes the connections to servers that are no longer primaries. Their commands in flight fail, and are sent again
   * to the new primaries.
   */
  prune(): void {
    for (const [address, connection] of this.connections) {
      if (this.topology.isPrimary(address)) continue;
      this.connections.delete(address);
      connection.close();
    }
  }

  close(): void {
    for (const connection of this.connections.values()) connection.close();
  }
}
