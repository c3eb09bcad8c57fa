import { Logger } from '@nestjs/common';
import type { Redis } from 'ioredis';
import { isTransient, needsClusterClient, SetupError } from './redis-errors.js';
import type { ConnectedSocket } from './server-connection.js';

/** A server's settings can change while the connection lasts. */
const RECHECK_MS = 60_000;
const RECHECK_AFTER_REFUSAL_MS = 1000;
const logger = new Logger('TRPCPubSub');

/** What the check of one server found. */
export interface Findings {
  /** Why no script can run on the server. */
  readonly refusal?: SetupError;
  /** Why no write can be confirmed by replicas. */
  readonly waitRefusal?: SetupError;
}

/**
 * Finds the settings of a server that would make the broker fail late or in silence. Hosted services forbid CONFIG,
 * so the facts come from INFO and from trying. A server that does not answer a question passes that check.
 */
export class ServerChecks {
  private readonly results = new WeakMap<ConnectedSocket, { findings: Findings; dueAt: number }>();
  private readonly logged = new Set<string>();

  constructor(private readonly uses: { readonly cluster: boolean; readonly wait: boolean }) {}

  /** `undefined` until `check()` has finished for the socket. Old findings are renewed in the background. */
  findingsOf(socket: ConnectedSocket): Findings | undefined {
    const result = this.results.get(socket);
    if (result && performance.now() > result.dueAt) {
      result.dueAt = Infinity;
      void this.check(socket);
    }
    return result?.findings;
  }

  /** Never rejects. */
  async check(socket: ConnectedSocket): Promise<void> {
    const { client } = socket.connection;
    const [info, waitRefusal] = await Promise.all([readInfo(client), this.uses.wait ? tryWait(client) : undefined]);
    const refusal = await this.checkMode(client, info);
    const policy = info.get('maxmemory_policy');
    if (policy && policy !== 'noeviction' && info.get('maxmemory') !== '0') {
      this.logOnce(
        'warn',
        `Redis has the maxmemory-policy "${policy}". When its memory is full it evicts the history of topics, and subscribers fail with PRECONDITION_FAILED. Set maxmemory-policy to noeviction, and keep caches in another Redis.`,
      );
    }
    const error = refusal ?? waitRefusal;
    if (error) this.logOnce('error', error.message);
    const dueAt = performance.now() + (error ? RECHECK_AFTER_REFUSAL_MS : RECHECK_MS);
    this.results.set(socket, { findings: { refusal, waitRefusal }, dueAt });
  }

  private async checkMode(client: Redis, info: Map<string, string>): Promise<SetupError | undefined> {
    if ((info.get('redis_mode') ?? info.get('server_mode')) === 'sentinel') {
      return new SetupError(
        'This address is a Redis sentinel, which stores no data. Pass a client that knows the sentinels: redisBroker({ client: new Redis({ name, sentinels }) }).',
      );
    }
    if (this.uses.cluster || info.get('cluster_enabled') !== '1') return undefined;
    // A cluster with one primary, or a proxy that presents itself as such a cluster, serves every key at one address.
    const ranges = await client.cluster('SLOTS').catch(() => []);
    const primaries = new Set(ranges.map(([, , primary]) => `${primary?.[0]}:${primary?.[1]}`));
    return primaries.size > 1 ? needsClusterClient() : undefined;
  }

  private logOnce(level: 'warn' | 'error', message: string): void {
    if (!this.logged.has(message)) logger[level](message);
    this.logged.add(message);
  }
}

async function readInfo(client: Redis): Promise<Map<string, string>> {
  const text = await client.info().catch(() => '');
  return new Map(Array.from(text.matchAll(/^(\w+):(.*)$/gm), ([, name, value]) => [name!, value!]));
}

async function tryWait(client: Redis): Promise<SetupError | undefined> {
  try {
    await client.wait(0, 1);
    return undefined;
  } catch (cause) {
    if (isTransient(cause as Error)) return undefined;
    return new SetupError(
      `"waitForReplicas" needs the command WAIT, which this Redis refuses, so nothing was stored. Allow WAIT, or remove the option. Redis said: ${(cause as Error).message}`,
      { cause },
    );
  }
}
