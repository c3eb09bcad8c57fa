import { Logger } from '@nestjs/common';
import { TRPCError } from '@trpc/server';
import type { Pacer } from './pacer.js';
import { defineScripts, tryScript, type ScriptCall } from './script-call.js';
import type { Replies } from './scripts.js';
import { isTransient, needsClusterClient } from './servers/redis-errors.js';
import type { ServerChecks } from './servers/server-checks.js';
import type { ServerConnection, ConnectedSocket } from './servers/server-connection.js';
import { ServerConnections } from './servers/server-connections.js';
import type { Topology } from './servers/topology.js';

const RETRY_MS = 50;
const SLOW_MS = 250;
const WARNING_INTERVAL_MS = 10_000;
const logger = new Logger('TRPCPubSub');

/** Runs scripts on whichever server is the primary, through reconnects and failovers. */
export class Commands {
  private readonly connections: ServerConnections;
  /** Oldest first. */
  private readonly running = new Set<{ startedAt: number; giveUp(): void }>();
  private readonly waiting = new Set<() => void>();
  private readonly watchdog: NodeJS.Timeout | undefined;
  private warnedAt = -Infinity;
  private closed = false;

  /**
   * `onServerChange` is called after a reconnect or a failover, when a key may be served by another server than before.
   */
  constructor(
    private readonly topology: Topology,
    private readonly timeoutMs: number,
    private readonly pacer: Pacer,
    private readonly checks: ServerChecks,
    private readonly onServerChange: () => void,
  ) {
    this.connections = new ServerConnections(topology, 'commands', {
      onOpen: ({ client }) => defineScripts(client),
      onReady: ({ socket }) => void checks.check(socket!).then(() => this.retryWaiting()),
    });
    // A frozen primary closes no connection. Only the other servers of the cluster know that it has been replaced.
    this.watchdog =
      topology.refresh &&
      setInterval(() => {
        const [oldest] = this.running;
        if (oldest && performance.now() - oldest.startedAt > SLOW_MS) topology.refresh?.();
      }, SLOW_MS);
  }

  /**
   * Sends a script until Redis answers. At `deadline`, on the clock of `performance.now()`, the promise rejects with
   * `SERVICE_UNAVAILABLE`, and nothing more is sent.
   */
  run<TScript extends keyof Replies, TResult>(
    call: ScriptCall<TScript, TResult>,
    deadline = performance.now() + this.timeoutMs,
  ): Promise<TResult> {
    return new Promise((resolve, reject) => {
      let connection: ServerConnection | undefined;
      let cause: Error | undefined;
      let retry: NodeJS.Timeout | undefined;
      const finish = (): boolean => {
        clearTimeout(timer);
        clearTimeout(retry);
        this.waiting.delete(attempt);
        return this.running.delete(job);
      };
      const giveUp = (): void => {
        finish();
        const message = `The broker of topics did not answer within ${this.timeoutMs} ms.`;
        cause = connection?.lastError ?? cause ?? this.topology.lastError;
        if (cause?.name === 'ReplyError' && !connection?.lastError) this.warnOfReply(cause);
        reject(new TRPCError({ code: 'SERVICE_UNAVAILABLE', message, cause }));
      };
      const onFailure = (error: Error): void => {
        if (!this.running.has(job)) return;
        cause = error;
        if (isTransient(error)) retry = setTimeout(() => this.pacer.add(attempt), RETRY_MS);
        else if (finish()) reject(error);
      };
      const redirect = (announced: string): ConnectedSocket | undefined => {
        if (!this.running.has(job)) return undefined;
        if (!this.topology.translate) throw needsClusterClient();
        this.topology.refresh?.();
        const { socket } = this.connections.to(this.topology.translate(announced));
        return socket && this.admits(call, socket) ? socket : undefined;
      };
      const attempt = (): void => {
        if (!this.running.has(job)) return;
        if (this.closed || performance.now() >= deadline) return giveUp();
        connection = this.connections.for(call.keys[0]!);
        const socket = this.topology.paused ? undefined : connection?.socket;
        try {
          if (!socket || !this.admits(call, socket)) this.waiting.add(attempt);
          else tryScript(call, socket, redirect).then((result) => finish() && resolve(result), onFailure);
        } catch (refusal) {
          onFailure(refusal as Error);
        }
      };
      const job = { startedAt: performance.now(), giveUp };
      const timer = setTimeout(giveUp, Math.max(0, deadline - job.startedAt));
      this.running.add(job);
      attempt();
    });
  }

  /** The socket on which a script for this name would be sent now. */
  socketFor(name: string): ConnectedSocket | undefined {
    return this.connections.for(name)?.socket;
  }

  onTopologyChange(): void {
    this.connections.prune();
    this.retryWaiting();
  }

  close(): void {
    this.closed = true;
    clearInterval(this.watchdog);
    this.connections.close();
    for (const job of this.running) job.giveUp();
  }

  /** `false` while the server is being checked. Throws if the check has found that the call cannot work there. */
  private admits({ needsWait }: { needsWait?: boolean }, socket: ConnectedSocket): boolean {
    const findings = this.checks.findingsOf(socket);
    const refusal = findings?.refusal ?? (needsWait ? findings?.waitRefusal : undefined);
    if (refusal) throw refusal;
    return findings !== undefined;
  }

  /** A connection logs its own outage. Without this, a server that is up but never serves would go unlogged. */
  private warnOfReply({ message }: Error): void {
    if (this.closed || performance.now() - this.warnedAt < WARNING_INTERVAL_MS) return;
    this.warnedAt = performance.now();
    logger.warn(`Redis did not serve a command within ${this.timeoutMs} ms. Its last reply was: ${message}`);
  }

  private retryWaiting(): void {
    for (const attempt of this.waiting) this.pacer.add(attempt);
    this.waiting.clear();
    this.onServerChange();
  }
}
