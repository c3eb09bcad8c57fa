import { Redis, type Cluster, type RedisOptions } from 'ioredis';
import { ClusterTopology } from './cluster.js';
import { followCredentials } from './credentials.js';
import { connectionOptions } from './server-connection.js';
import { SentinelTopology } from './sentinel.js';
import { singleServer, type Topology } from './topology.js';

/** The `url` or `client` of `redisBroker()`. */
export type Source = string | Redis | Cluster;

/** `onChange` is called when a name may have another primary, or when a pause for a failover has ended. */
export function openTopology(client: Redis | Cluster, timeoutMs: number, onChange: () => void): Topology {
  if (client.isCluster) return new ClusterTopology(client as Cluster, timeoutMs, onChange);
  const redis = client as Redis;
  if (redis.options.sentinels && !redis.options.Connector) return new SentinelTopology(redis, timeoutMs, onChange);
  return singleServer(() => {
    const copy = redis.duplicate(connectionOptions(timeoutMs));
    followCredentials(copy.options, () => redis.options);
    return copy;
  });
}

/** A client that only holds settings, and the two settings that are part of every name in Redis. */
export function readSource(source: Source): { client: Redis | Cluster; keyPrefix: string; db: number } {
  const client = typeof source === 'string' ? new Redis(source, { lazyConnect: true }) : source;
  const { keyPrefix = '', db = 0 } = client.options as RedisOptions;
  return { client, keyPrefix, db };
}
