import { Logger } from '@nestjs/common';
import { Command, type Cluster, type ClusterOptions, type Redis, type RedisOptions } from 'ioredis';
import { probeReach, requireReach } from '../../reaches/reach.js';
import { followCredentials } from './credentials.js';
import { connectionOptions, reconnectDelayMs } from './server-connection.js';
import type { Topology } from './topology.js';

const REFRESH_MS = 3000;
const SHORTEST_REFRESH_MS = 200;
const logger = new Logger('TRPCPubSub');

type Address = { host: string; port: number };
/** Older releases of ioredis declare only the table form of `natMap`. */
type NatMap = Record<string, Address> | ((announced: string) => Address | null);

/**
 * Uses ioredis's Cluster to find the servers and their slots, but sends no command through it. `Cluster.sendCommand`
 * would retry a command past its deadline, and `ClusterSubscriber` changes servers without reporting lost messages.
 */
export class ClusterTopology implements Topology {
  lastError: Error | undefined;
  private readonly cluster: Cluster;
  private owners: (string | undefined)[] = [];
  private primaries = new Set<string | undefined>();
  /** ioredis's client for each server. The broker only copies their settings. */
  private members = new Map<string, Redis>();
  private refreshedAt = 0;
  private readonly credentials = (): RedisOptions => (this.source.options.redisOptions ?? {}) as RedisOptions;

  constructor(
    private readonly source: Cluster,
    private readonly timeoutMs: number,
    private readonly onChange: () => void,
  ) {
    requireReach(Array.isArray(source.slots) && Number.isInteger(slotOf('name')), {
      package: 'ioredis',
      member: 'the slot table of a Cluster, or Command.getSlot()',
      loss: 'the broker cannot find the server of a key',
    });
    const options: ClusterOptions & { shardedSubscribers: boolean } = {
      lazyConnect: false,
      enableReadyCheck: false,
      slotsRefreshInterval: Math.min(source.options.slotsRefreshInterval || REFRESH_MS, REFRESH_MS),
      clusterRetryStrategy: (attempts) => {
        // The servers that the app was configured with may all have left the cluster by now.
        const members = [...this.members.values()].map(({ options: { host, port } }) => ({ host, port }));
        cluster.startupNodes = [...startupNodes, ...members];
        return reconnectDelayMs(attempts);
      },
      // `Cluster.duplicate` of ioredis 5 replaces `redisOptions` as a whole.
      redisOptions: { ...source.options.redisOptions, disconnectTimeout: 100 },
      shardedSubscribers: false,
    };
    this.cluster = source.duplicate([], options);
    const cluster = this.cluster as unknown as { startupNodes: unknown[] };
    const hasStartupNodes = probeReach(Array.isArray(cluster.startupNodes), {
      package: 'ioredis',
      member: 'the field "startupNodes" of a Cluster',
      loss: 'the broker loses the cluster when all the servers that it was given have left',
    });
    const startupNodes = hasStartupNodes ? cluster.startupNodes : [];
    this.cluster.on('+node', (node: Redis) => followCredentials(node.options, this.credentials));
    followCredentials(this.cluster.options.redisOptions as RedisOptions, this.credentials);
    this.cluster.on('refresh', () => this.learn());
    this.cluster.on('error', (error: Error & { lastNodeError?: Error }) => {
      const cause = error.lastNodeError ?? error;
      if (!this.lastError) logger.error(`No server of the Redis cluster tells its slots: ${cause.message}`);
      this.lastError = cause;
    });
  }

  primaryOf(name: string): string | undefined {
    return this.owners[slotOf(name)];
  }

  isPrimary(address: string): boolean {
    return this.primaries.has(address);
  }

  open(address: string): Redis {
    // A server that is importing its first slot is not in the slot table yet, so it borrows another server's settings.
    const [someMember] = this.members.values();
    const colon = address.lastIndexOf(':');
    const client = (this.members.get(address) ?? someMember!).duplicate({
      ...connectionOptions(this.timeoutMs),
      host: address.slice(0, colon),
      port: Number(address.slice(colon + 1)),
      readOnly: false,
    });
    followCredentials(client.options, this.credentials);
    return client;
  }

  translate(announced: string): string {
    const natMap = this.cluster.options.natMap as NatMap | undefined;
    const mapped = typeof natMap === 'function' ? natMap(announced) : natMap?.[announced];
    return mapped ? `${mapped.host}:${mapped.port}` : announced;
  }

  refresh(): void {
    if (this.cluster.status !== 'ready' || performance.now() - this.refreshedAt < SHORTEST_REFRESH_MS) return;
    this.refreshedAt = performance.now();
    this.cluster.refreshSlotsCache();
  }

  close(): void {
    this.cluster.disconnect();
  }

  private learn(): void {
    const nodes = this.cluster.nodes();
    // A server that has left the cluster knows of no slots. ioredis then starts over.
    if (nodes.length === 0) return;
    if (this.lastError) logger.log('The Redis cluster is back.');
    this.lastError = undefined;
    this.members = new Map(nodes.map((node) => [`${node.options.host}:${node.options.port}`, node]));
    const owners = Array.from(this.cluster.slots, (servers) => servers?.[0]);
    if (owners.every((owner, slot) => owner === this.owners[slot])) return;
    this.owners = owners;
    this.primaries = new Set(owners);
    this.onChange();
  }
}

function slotOf(name: string): number {
  return new Command('get', [name]).getSlot?.() as number;
}
