import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { ServerConnection } from './server-connection.js';
import type { Topology } from './topology.js';

/** The connections of one role: at most one to each primary, opened on first use. */
export class ServerConnections {
  private readonly links = new Map<string, ServerConnection>();

  constructor(
    private readonly topology: Topology,
    private readonly role: string,
    private readonly hooks: { onOpen(link: ServerConnection): void; onReady(link: ServerConnection): void },
  ) {}

  to(address: string): ServerConnection {
    let link = this.links.get(address);
    if (!link) {
      link = inEmptyAsyncContext(
        () => new ServerConnection(this.topology.open(address), this.role, this.hooks.onReady),
      );
      this.links.set(address, link);
      this.hooks.onOpen(link);
    }
    return link;
  }

  /** The connection to the primary of a name, if one is known. */
  for(name: string): ServerConnection | undefined {
    const address = this.topology.primaryOf(name);
    return address === undefined ? undefined : this.to(address);
  }

  all(): Iterable<ServerConnection> {
    return this.links.values();
  }

  /** Leaves the servers that are primaries no more. Their commands in flight fail, and so are sent to the new ones. */
  prune(): void {
    for (const [address, link] of this.links) {
      if (this.topology.isPrimary(address)) continue;
      this.links.delete(address);
      link.close();
    }
  }

  close(): void {
    for (const link of this.links.values()) link.close();
  }
}
