import { isIP } from 'node:net';
import type { RedisOptions } from 'ioredis';

const CREDENTIALS = ['username', 'password', 'tls', 'sentinelUsername', 'sentinelPassword', 'sentinelTLS'] as const;

type Credentials = Pick<RedisOptions, (typeof CREDENTIALS)[number]>;

/** The user's own TLS options, for each copy that has had a server name added. */
const originalTls = new WeakMap<object, RedisOptions['tls']>();
const passwordReaders = new WeakSet<object>();

/**
 * Makes the options of a copied client read their credentials from the user's client. ioredis reads its options at
 * each connect (`connect` in Redis.js), so a password or certificate that the app rotates reaches the copy too. A
 * credential that the copy does not share with `current()`, such as one cluster node's own password, stays as it is.
 */
export function followCredentials(options: RedisOptions, current: () => Credentials): void {
  for (const name of CREDENTIALS) {
    const own = originalTls.get(options[name] as object) ?? options[name];
    const isShared = (own ?? null) === (current()[name] ?? null);
    const get = (): unknown => {
      const value = isShared ? current()[name] : own;
      if (name === 'password') passwordReaders.add(options);
      return name === 'tls' ? withServerName(value as RedisOptions['tls'], options) : value;
    };
    Object.defineProperty(options, name, { get, set() {}, enumerable: true, configurable: true });
  }
}

/** Whether ioredis has read the password since `followCredentials()`. */
export function wasPasswordRead(options: RedisOptions): boolean {
  return passwordReaders.has(options);
}

/** Node sends no server name (SNI) unless it is given one, and proxies of hosted services route by that name. */
function withServerName(tls: RedisOptions['tls'], { host, path, sentinels }: RedisOptions): RedisOptions['tls'] {
  // With sentinels, `host` is only ioredis's default.
  if (!tls || Object(tls).servername !== undefined || !host || isIP(host) || path || sentinels) return tls;
  // The option is `true` for a rediss:// URL.
  const named = { ...(typeof tls === 'object' && tls), servername: host };
  originalTls.set(named, tls);
  return named;
}
