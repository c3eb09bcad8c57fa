import type { Redis } from 'ioredis';

/** Knows which server is the primary for a name. An address means something only to the topology that gave it. */
export interface Topology {
  /** Commands must wait: what is written now would be lost. */
  readonly paused?: boolean;
  /** Why no primary is known. */
  readonly lastError?: Error;
  primaryOf(name: string): string | undefined;
  isPrimary(address: string): boolean;
  /** A new connection. */
  open(address: string): Redis;
  /** The address of a server that another has named as `host:port`. */
  translate?(announced: string): string;
  /** A server is slow, gone or not in charge, so the primaries may have changed. Cheap to call often. */
  refresh?(): void;
  close?(): void;
}

/** One server, or a name that always leads to the primary. */
export function singleServer(open: () => Redis): Topology {
  return { primaryOf: () => 'server', isPrimary: () => true, open };
}
