import type { IncomingMessage } from 'node:http';
import type { Type } from '@nestjs/common';
import type { TRPCError, TRPCProcedureType } from '@trpc/server';
import type { MaybePromise } from './types.js';

/** One open socket, as hooks get it. */
export interface TRPCConnection<TContext = Record<string, unknown>> {
  readonly id: string;
  /** The client's address. It follows the proxy settings of Express or Fastify. */
  readonly remoteAddress: string | undefined;
  readonly ctx: TContext;
  /** Aborts the socket's calls and closes it. `code` is 1000 by default; use 4000 to 4999 for your own reasons. */
  close(code?: number, reason?: string): void;
}

/** A call on a socket, as hooks get it. */
export interface TRPCConnectionCall {
  id: number | string;
  type: TRPCProcedureType;
  path: string;
  input: unknown;
}

/**
 * Callbacks for the life of a socket. If a hook throws, the error is logged and nothing else changes. To refuse a
 * client, call `connection.close()`.
 *
 * @example
 * ```ts
 * import { Injectable, Logger } from '@nestjs/common';
 * import type { TRPCConnection, TRPCGatewayHooks } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class SocketLog implements TRPCGatewayHooks {
 *   onDisconnect({ id }: TRPCConnection, { code }: { code: number }) {
 *     new Logger('Sockets').log(`${id} closed with ${code}`);
 *   }
 * }
 * ```
 */
export interface TRPCGatewayHooks<TContext = Record<string, unknown>> {
  /** Fires once the context is built. The socket's calls wait until this hook has finished. */
  onConnect?(connection: TRPCConnection<TContext>): unknown;
  /** Fires when a socket that got as far as `onConnect` has closed. */
  onDisconnect?(connection: TRPCConnection<TContext>, close: { code: number; reason: string }): unknown;
  /** Fires before a call's middlewares. It is not awaited. */
  onRequest?(connection: TRPCConnection<TContext>, call: TRPCConnectionCall): unknown;
  /** Fires once for each `onRequest`: with the reply, or when the subscription ends. It is not awaited. */
  onResponse?(
    connection: TRPCConnection<TContext>,
    outcome: TRPCConnectionCall & { error: TRPCError | undefined; durationMs: number },
  ): unknown;
}

/** Options of the WebSocket gateway. */
export interface TRPCWebSocketOptions<TContext = Record<string, unknown>> {
  /** Default: `basePath`. Upgrades to other paths are left to other gateways. */
  path?: string;
  /**
   * The origins whose pages may connect, such as `'https://app.example.com'`, or `'*'` for all. Others get 403.
   * Default: pages from the request's own host. A client that sends no `Origin` header is always allowed.
   */
  allowedOrigins?: readonly string[] | ((origin: string, req: IncomingMessage) => MaybePromise<boolean>);
  /** Runs before the upgrade. Unless it returns `true`, the client gets 401. */
  verifyConnection?(req: IncomingMessage): MaybePromise<boolean>;
  /**
   * The most open sockets in this process. A further client gets 503, and tRPC's client tries again later. Default: no
   * limit.
   */
  maxConnections?: number;
  /**
   * Pings a socket after `pingMs` (default: 30 000) of silence, and closes it unless it answers within `pongWaitMs`
   * (default: 5 000).
   */
  keepAlive?: { enabled?: boolean; pingMs?: number; pongWaitMs?: number };
  /**
   * How long a client that announced `connectionParams` may take to send them. The socket then closes with 1008.
   * Default: 10 000.
   */
  handshakeTimeoutMs?: number;
  /**
   * The largest message. A larger message closes the socket with 1009. In a message that holds only subscriptions, the
   * limit applies to each subscription. Default: 1 MiB.
   */
  maxPayloadBytes?: number;
  /**
   * The most calls in one message. In a larger message each call gets `BAD_REQUEST`. A message of only subscriptions
   * may hold `maxSubscriptions`. Default: 1000.
   */
  maxBatchSize?: number;
  /** The most running queries and mutations of one socket. A further call gets `TOO_MANY_REQUESTS`. Default: 1000. */
  maxConcurrentCalls?: number;
  /** The most open subscriptions of one socket. A further subscription gets `TOO_MANY_REQUESTS`. Default: 1000. */
  maxSubscriptions?: number;
  /**
   * The total size of one socket's subscription requests, which stay in memory. A subscription that exceeds it gets
   * `TOO_MANY_REQUESTS`. Default: 8 MiB.
   */
  maxSubscriptionBytes?: number;
  /**
   * The most unsent bytes of one socket. Above this, no event is read and no call starts until the buffer drains.
   * Default: 1 MiB.
   */
  maxBufferedBytes?: number;
  /** A provider class, or a plain object. */
  hooks?: Type<TRPCGatewayHooks<never>> | TRPCGatewayHooks<TContext>;
}
