import type { Redis } from 'ioredis';

/** Knows which server is the primary for a name. An address has meaning only for the topology that gave the address. */
export interface Topology {
  /** Whether commands must wait, because a failover would lose what is written now. */
  readonly paused?: boolean;
  /** Why no primary is known. */
  readonly lastError?: Error;
  primaryOf(name: string): string | undefined;
  isPrimary(address: string): boolean;
  /** Makes a client for the server. The client has not connected yet. */
  open(address: string): Redis;
  /** Maps a `host:port` from a redirection to an address. Only a cluster has this method. */
  translate?(announced: string): string;
  /** Reads the primaries again, because a server is slow, gone or has redirected a call. Cheap to call often. */
  refresh?(): void;
  close?(): void;
}

/** One server, or a DNS name that always leads to the primary. */
export function singleServer(open: () => Redis): Topology {
  return { primaryOf: () => 'server', isPrimary: () => true, open };
}
