import { Logger } from '@nestjs/common';
import type { Redis, RedisOptions, SentinelAddress } from 'ioredis';
import { probeReach } from '../../reaches/reach.js';
import { followCredentials } from './credentials.js';
import { ServerConnection, connectionOptions, reconnectDelayMs } from './server-connection.js';
import type { Topology } from './topology.js';

const SENTINEL_TIMEOUT_MS = 1000;
const ABORTS = ['-failover-abort-no-good-slave', '-failover-abort-slave-timeout'];
const CHANNELS = ['+elected-leader', '+promoted-slave', '+switch-master', ...ABORTS];
const logger = new Logger('TRPCPubSub');

type Sentinel = Partial<SentinelAddress>;

/**
 * Listens to the sentinels, so that commands pause before a replica is promoted and then go to the new primary. In a
 * planned failover the old primary accepts writes for ten more seconds, and then discards them.
 */
export class SentinelTopology implements Topology {
  private readonly connections: ServerConnection[];
  private readonly pinger: NodeJS.Timeout;
  private sentinels: Sentinel[];
  /** Counts the primaries. The count serves as the present primary's address, and ioredis finds the real address. */
  private generation = 0;
  private clients: Redis[] = [];
  private primary: string | undefined;
  private lastAnnouncement: string | undefined;
  private pause: NodeJS.Timeout | undefined;

  constructor(
    private readonly source: Redis,
    private readonly timeoutMs: number,
    private readonly onChange: () => void,
  ) {
    this.sentinels = [...source.options.sentinels!];
    this.connections = this.sentinels.map((sentinel) => this.listenTo(sentinel));
    // A connection that only listens would never notice that its sentinel has vanished.
    this.pinger = setInterval(
      () => this.connections.forEach(({ client }) => void client.ping().catch(() => {})),
      timeoutMs,
    );
  }

  get paused(): boolean {
    return this.pause !== undefined;
  }

  primaryOf(): string {
    return String(this.generation);
  }

  isPrimary(address: string): boolean {
    return address === this.primaryOf();
  }

  open(): Redis {
    const client = this.source.duplicate({
      ...connectionOptions(this.timeoutMs),
      role: 'master',
      sentinels: this.sentinels,
      sentinelRetryStrategy: reconnectDelayMs,
      // Without a timeout, a frozen sentinel keeps ioredis's SentinelConnector from ever asking the next sentinel.
      sentinelCommandTimeout: this.source.options.sentinelCommandTimeout ?? SENTINEL_TIMEOUT_MS,
      failoverDetector: false,
    });
    followCredentials(client.options, () => this.source.options);
    client.once('ready', () =>
      probeReach('remotePort' in Object(client.stream), {
        package: 'ioredis',
        member: "a client's stream",
        loss: 'the broker reconnects at each announcement of a failover, also when it has reached the new primary',
      }),
    );
    this.clients.push(client);
    return client;
  }

  close(): void {
    clearInterval(this.pinger);
    clearTimeout(this.pause);
    for (const connection of this.connections) connection.close();
  }

  private listenTo(sentinel: Sentinel): ServerConnection {
    const { name, family } = this.source.options;
    const credentials = (): Pick<RedisOptions, 'username' | 'password' | 'tls'> => {
      const { sentinelUsername, sentinelPassword, sentinelTLS } = this.source.options;
      return { username: sentinelUsername, password: sentinelPassword, tls: sentinelTLS };
    };
    const { host = 'localhost', port = 26379 } = sentinel;
    const client = this.source.duplicate({
      ...connectionOptions(this.timeoutMs),
      ...{ host, port, family: sentinel.family ?? family, db: 0, sentinels: undefined, enableReadyCheck: false },
      ...credentials(),
    });
    followCredentials(client.options, credentials);
    client.on('message', (channel: string, message: string) =>
      this.onAnnouncement(sentinel, channel, message.split(' ')),
    );
    return new ServerConnection(client, `the sentinel ${host}:${port}`, () => {
      // Asking for the primary makes up for announcements that were missed while this connection was down.
      Promise.all([client.call('SENTINEL', 'get-master-addr-by-name', name!), client.subscribe(...CHANNELS)]).then(
        ([reply]) => {
          const address = (reply as string[] | null)?.join(':');
          this.primary ??= address;
          if (address && address !== this.primary) this.follow(sentinel, 'answer', address);
        },
        (error: Error) => {
          if (error.name !== 'ReplyError') return;
          logger.error(`The Redis sentinel ${host}:${port} will not tell this node of a failover: ${error.message}`);
        },
      );
    });
  }

  private onAnnouncement(sentinel: Sentinel, channel: string, words: string[]): void {
    const { name } = this.source.options;
    if (channel === '+switch-master') {
      if (words[0] === name) this.follow(sentinel, channel, `${words[3]}:${words[4]}`);
    } else if (channel === '+promoted-slave') {
      if (words[5] === name) this.follow(sentinel, channel, `${words[2]}:${words[3]}`);
    } else if (words[words[0] === 'master' ? 1 : 5] === name) {
      this.resume();
      if (!ABORTS.includes(channel)) this.pause = setTimeout(() => this.resume(), this.timeoutMs / 2);
    }
  }

  private follow(sentinel: Sentinel, source: string, address: string): void {
    // Every sentinel announces the switch.
    if (this.lastAnnouncement === `${source} ${address}`) return;
    this.lastAnnouncement = `${source} ${address}`;
    this.primary = address;
    if (this.clients.some(({ stream }) => `${stream?.remoteAddress}:${stream?.remotePort}` !== address)) {
      // The announcing sentinel is asked first, because the other sentinels may not know of the new primary yet.
      this.sentinels = [sentinel, ...this.sentinels.filter((other) => other !== sentinel)];
      this.clients = [];
      this.generation++;
    }
    this.resume();
  }

  private resume(): void {
    clearTimeout(this.pause);
    this.pause = undefined;
    this.onChange();
  }
}
