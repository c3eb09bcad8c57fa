import { Logger } from '@nestjs/common';
import type { Redis, RedisOptions } from 'ioredis';
import { probeReach } from '../../reaches/reach.js';
import { wasPasswordRead } from './credentials.js';

const logger = new Logger('TRPCPubSub');

export function reconnectDelayMs(attempts: number): number {
  return Math.min(attempts * 50, 500);
}

/** The settings that the broker puts in place of the user's. */
export function connectionOptions(timeoutMs: number): Omit<RedisOptions, 'replyMapping'> {
  return {
    // ServerConnection connects, after followCredentials() has been applied.
    lazyConnect: true,
    retryStrategy: reconnectDelayMs,
    // ioredis must not queue commands, or it would send an event long after the event's publish was rejected.
    enableOfflineQueue: false,
    enableAutoPipelining: false,
    maxRetriesPerRequest: 0,
    autoResendUnfulfilledCommands: false,
    autoResubscribe: false,
    socketTimeout: timeoutMs,
    // A frozen server never closes its side of the socket, and commands in flight would wait for that.
    disconnectTimeout: 100,
    // The broker's names already include the user's `keyPrefix`. ioredis would add the prefix only to declared keys.
    keyPrefix: '',
    // READONLY means that a failover has made this server a replica. A new connection reaches the new primary.
    reconnectOnError: (error) => error.message.includes('READONLY'),
  };
}

/** Identifies one socket of a connection. While the socket lasts, the server is the same and has lost no data. */
export interface ConnectedSocket {
  readonly connection: ServerConnection;
}

/** One connection to one server. The connection reconnects for ever, and logs each outage once. */
export class ServerConnection {
  /** Set while commands can be sent. */
  socket: ConnectedSocket | undefined;
  lastError: Error | undefined;
  private closed = false;

  constructor(
    readonly client: Redis,
    role: string,
    onReady: (connection: ServerConnection) => void,
  ) {
    client.on('error', (error: Error & { code?: string }) => {
      if (this.closed) return;
      if (!this.lastError) logger.error(`The Redis connection for ${role} is down: ${error.message || error.code}`);
      this.lastError = error;
    });
    client.on('close', () => {
      this.socket = undefined;
      stopSocketTimer(client);
    });
    client.on('ready', () => {
      if (this.closed) return;
      if (this.lastError) logger.log(`The Redis connection for ${role} is back.`);
      this.lastError = undefined;
      this.socket = { connection: this };
      onReady(this);
    });
    // The listener for 'error' reports a failure.
    client.connect().catch(() => {});
    probeReaches(client);
  }

  close(): void {
    this.closed = true;
    this.socket = undefined;
    this.client.disconnect();
  }
}

/**
 * ioredis 5 leaves the timer of `setSocketTimeout` (Redis.js) running when a socket closes. The timer would destroy the
 * next socket, and keep the process from ending.
 */
function stopSocketTimer(client: Redis): void {
  const internals = client as unknown as { socketTimeoutTimer?: NodeJS.Timeout };
  clearTimeout(internals.socketTimeoutTimer);
  internals.socketTimeoutTimer = undefined;
}

function probeReaches(client: Redis): void {
  probeReach(wasPasswordRead(client.options), {
    package: 'ioredis',
    member: 'the read of "options.password" in connect()',
    loss: 'the broker keeps the old password after a rotation',
  });
  const { setSocketTimeout } = client as unknown as { setSocketTimeout?: unknown };
  probeReach(String(setSocketTimeout).includes('socketTimeoutTimer'), {
    package: 'ioredis',
    member: 'the field "socketTimeoutTimer"',
    loss: "the timeout of a closed socket may cut the broker's next connection",
  });
}
