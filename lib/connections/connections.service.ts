import { inspect } from 'node:util';
import { Inject, Injectable, Logger } from '@nestjs/common';
import { ContextFactory } from '../call/origin/context-factory.js';
import { SETTINGS, type Settings } from '../options/settings.js';
import { isKey } from './identity.js';
import { ConnectionRegistry } from './registry.js';

/**
 * Ends sockets and SSE streams by the keys that `TRPCContext.identify()` returned for them. Inject it anywhere, also in
 * a worker that has no HTTP server.
 *
 * @example
 * ```ts
 * import { Injectable } from '@nestjs/common';
 * import { TRPCConnections } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class Sessions {
 *   private readonly tokens = new Map<string, string>();
 *
 *   constructor(private readonly connections: TRPCConnections) {}
 *
 *   async logOut(userId: string): Promise<void> {
 *     // Revoke the session first, because the clients reconnect at once.
 *     this.tokens.delete(userId);
 *     await this.connections.close(`user:${userId}`);
 *   }
 * }
 * ```
 */
@Injectable()
export class TRPCConnections {
  private hasWarned = false;

  /** @internal */
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(ContextFactory) private readonly contexts: ContextFactory,
    @Inject(ConnectionRegistry) private readonly registry: ConnectionRegistry,
  ) {}

  /**
   * Ends every connection that has `key`, on every node that shares the broker. Resolves once the broker has stored the
   * close, and rejects if the broker cannot store it.
   *
   * This bans nobody. The clients reconnect and their context is created again, so revoke the session first. A query or
   * mutation that is running over HTTP is not ended.
   */
  async close(key: string): Promise<void> {
    if (!isKey(key)) {
      throw new TypeError(`TRPCConnections.close() needs a key as text, but got ${inspect(key, { depth: -1 })}.`);
    }
    if (!this.settings.broker && !this.contexts.identifies && !this.hasWarned) {
      this.hasWarned = true;
      new Logger(TRPCConnections.name).warn(
        'close() ends nothing: the context of this app has no identify(), and no "broker" links it to another.',
      );
    }
    await this.registry.log.append(key);
  }
}
