import { randomUUID } from 'node:crypto';
import { performance } from 'node:perf_hooks';
import type { TRPCError } from '@trpc/server';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import { isThenable } from '../../scheduling/when-ready.js';
import type { TRPCConnection, TRPCGatewayHooks } from '../../options/ws-options.js';
import type { TRPCRequest } from '../../options/types.js';
import type { SocketContext } from './socket-context.js';
import type { SocketCall } from './socket-call.js';

/** Calls the app's hooks for one socket. An error from a hook is logged, and has no other effect. */
export class ConnectionHooks {
  private readonly connection: TRPCConnection;
  private readonly startTimes = new Map<SocketCall, number>();
  private connecting: unknown;

  constructor(
    private readonly hooks: TRPCGatewayHooks,
    private readonly socketContext: SocketContext,
    private readonly reporter: ErrorReporter,
    close: TRPCConnection['close'],
    id: string = randomUUID(),
  ) {
    const ctx = socketContext.ctx as Record<string, unknown>;
    this.connection = { id, remoteAddress: (socketContext.req as TRPCRequest).ip, ctx, close };
  }

  async onConnect(): Promise<void> {
    this.connecting = this.guard('onConnect', () => this.hooks.onConnect?.(this.connection));
    await this.connecting;
    this.connecting = undefined;
  }

  async onDisconnect(code: number, reason: string): Promise<void> {
    // Wait for onConnect. What it records after onDisconnect has run, such as who is online, would never be undone.
    if (this.connecting) await this.connecting;
    await this.guard('onDisconnect', () => this.hooks.onDisconnect?.(this.connection, { code, reason }));
  }

  onRequest(call: SocketCall): void {
    const { id, type, path, input } = call;
    this.startTimes.set(call, performance.now());
    this.guard('onRequest', () => this.hooks.onRequest?.(this.connection, { id, type, path, input }));
  }

  /** Does nothing for a call that never started, or that has been answered. */
  onResponse(call: SocketCall, error: TRPCError | undefined): void {
    const startedAt = this.startTimes.get(call);
    if (startedAt === undefined) return;
    this.startTimes.delete(call);
    const { id, type, path, input } = call;
    const outcome = { id, type, path, input, error, durationMs: performance.now() - startedAt };
    this.guard('onResponse', () => this.hooks.onResponse?.(this.connection, outcome));
  }

  private guard(name: string, hook: () => unknown): unknown {
    const log = (cause: unknown): void => this.reporter.log(`The hook ${name}`, cause, this.socketContext);
    try {
      const result = hook();
      if (!isThenable(result)) return undefined;
      const settled = Promise.resolve(result).catch(log);
      this.socketContext.delayShutdownUntil(settled);
      return settled;
    } catch (cause) {
      return log(cause);
    }
  }
}
