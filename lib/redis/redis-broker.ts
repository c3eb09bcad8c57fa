import type { Cluster, Redis } from 'ioredis';
import type { TRPCBroker } from '../broker/broker.js';
import { RedisConnection } from './redis-connection.js';

/** The options of {@connection redisBroker}. Give one of `url` and `client`. */
export type RedisBrokerOptions = (
  | {
      /** Such as `redis://localhost:6379`, or `rediss://` for TLS. */
      url: string;
      client?: undefined;
    }
  | {
      /** An ioredis client, for Sentinel, Cluster or other settings. It is only copied: never used, and never closed. */
      client: Redis | Cluster;
      url?: undefined;
    }
) & {
  /** The start of every name in Redis. Apps that share a Redis need different ones. Default: `trpc`. */
  prefix?: string;
  /** How long `publish` and `position` wait for Redis; then they reject with `SERVICE_UNAVAILABLE`. Default: 5000. */
  timeoutMs?: number;
  /**
   * How many replicas must confirm an event before `publish` resolves. If fewer do within `timeoutMs`, it rejects
   * with `SERVICE_UNAVAILABLE`, although the primary has the event. Default: 0.
   */
  waitForReplicas?: number;
};

/** Keeps the events of topics in Redis Streams, so that a client can resume on any node. It connects on first use. */
export function redisBroker(options: RedisBrokerOptions): TRPCBroker {
  const { url, client, prefix = 'trpc', timeoutMs = 5000, waitForReplicas = 0 } = options ?? {};
  // No value is quoted here: a URL may hold a password.
  if ((url === undefined) === (client === undefined)) throw invalid('needs one of "url" and "client"');
  if (url !== undefined && !(/^rediss?:\/\//.test(url) && URL.canParse(url))) {
    throw invalid('needs a "url" such as redis://localhost:6379');
  }
  if (client !== undefined && typeof client?.defineCommand !== 'function') {
    throw invalid('needs a "client" from ioredis');
  }
  if (typeof prefix !== 'string' || !/^[^{}]+$/.test(prefix)) throw invalid('needs a "prefix" of text with no braces');
  if (!Number.isInteger(timeoutMs) || timeoutMs < 1 || timeoutMs >= 2 ** 31) {
    throw invalid('needs a "timeoutMs" that is a whole number of at least 1');
  }
  if (!Number.isSafeInteger(waitForReplicas) || waitForReplicas < 0) {
    throw invalid('needs a "waitForReplicas" that is a whole number of at least 0');
  }
  return { connect: () => new RedisConnection(url ?? client!, { prefix, timeoutMs, waitForReplicas }) };
}

function invalid(problem: string): Error {
  return new TypeError(`redisBroker() ${problem}.`);
}
