import type { Cluster, Redis } from 'ioredis';
import type { TRPCBroker } from '../broker/broker.js';
import { RedisConnection } from './redis-connection.js';
import { MAX_TIMER_MS } from '../values/timer-limit.js';

/** The options of {@link redisBroker}. Give either `url` or `client`. */
export type RedisBrokerOptions = (
  | {
      /** Such as `redis://localhost:6379`, or `rediss://` for TLS. */
      url: string;
      client?: undefined;
    }
  | {
      /**
       * An ioredis client, for Sentinel, Cluster or other settings. The broker copies the client's settings, reads its
       * credentials again at each connect, and never uses or closes the client.
       */
      client: Redis | Cluster;
      url?: undefined;
    }
) & {
  /** The start of every name in Redis. Apps that share a Redis need different prefixes. Default: `trpc`. */
  prefix?: string;
  /**
   * How long `publish` and `position` wait for Redis before they reject with `SERVICE_UNAVAILABLE`. A stream fails when
   * its node has been silent for three times as long, and at least 3 s. Default: 5000.
   */
  timeoutMs?: number;
  /**
   * How many replicas must confirm an event before `publish` resolves. If fewer confirm within `timeoutMs`, `publish`
   * rejects with `SERVICE_UNAVAILABLE`, although the primary has the event. Needs the command WAIT. Default: 0.
   */
  waitForReplicas?: number;
};

/**
 * Keeps the events of topics in Redis Streams, so that every node gets each event and a client can resume on any node.
 * The broker connects on first use, so an app starts even with a wrong address. Redis needs `maxmemory-policy
 * noeviction`. For a cluster, pass a `Cluster` as `client`.
 *
 * @example
 * ```ts
 * import { TRPCModule } from 'nestjs-trpc-gateway';
 * import { redisBroker } from 'nestjs-trpc-gateway/redis';
 *
 * export const trpc = TRPCModule.forRoot({ broker: redisBroker({ url: 'redis://localhost:6379' }) });
 * ```
 */
export function redisBroker(options: RedisBrokerOptions): TRPCBroker {
  const { url, client, prefix = 'trpc', timeoutMs = 5000, waitForReplicas = 0 } = options ?? {};
  // These errors quote no value, because a URL may hold a password.
  if ((url === undefined) === (client === undefined)) throw invalid('needs one of "url" and "client"');
  if (url !== undefined && !(/^rediss?:\/\//.test(url) && URL.canParse(url))) {
    throw invalid('needs a "url" such as redis://localhost:6379');
  }
  if (client !== undefined && typeof client?.defineCommand !== 'function') {
    throw invalid('needs a "client" from ioredis');
  }
  if (typeof prefix !== 'string' || !/^[^{}]+$/.test(prefix)) throw invalid('needs a "prefix" of text with no braces');
  if (!Number.isInteger(timeoutMs) || timeoutMs < 1 || timeoutMs > MAX_TIMER_MS) {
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
