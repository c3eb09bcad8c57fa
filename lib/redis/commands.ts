import { TRPCError } from '@trpc/server';
import type { Pacer } from './pacer.js';
import { defineScripts, tryScript, type ScriptCall } from './script-call.js';
import type { Replies } from './scripts.js';
import type { ServerConnection, ConnectedSocket } from './servers/server-connection.js';
import { ServerConnections } from './servers/server-connections.js';
import type { Topology } from './servers/topology.js';

const RETRY_MS = 50;
const SLOW_MS = 250;
const PASSING_REPLIES =
  /\b(LOADING|BUSY|READONLY|MASTERDOWN|CLUSTERDOWN|TRYAGAIN|NOREPLICAS|UNBLOCKED)\b|^(MOVED|ASK) /;

/** Whether to try again. Any other failure is Redis's last word. */
export function mayPass(error: Error): boolean {
  return error.name !== 'ReplyError' || PASSING_REPLIES.test(error.message);
}

/** Runs scripts on whichever server is the primary, through reconnects and failovers. */
export class Commands {
  private readonly links: ServerConnections;
  /** Oldest first. */
  private readonly running = new Set<{ startedAt: number; giveUp(): void }>();
  private readonly waiting = new Set<() => void>();
  private readonly watchdog: NodeJS.Timeout | undefined;
  private closed = false;

  /** `onMove` is called when a key may be served in another session than before. */
  constructor(
    private readonly topology: Topology,
    private readonly timeoutMs: number,
    private readonly pacer: Pacer,
    private readonly onMove: () => void,
  ) {
    this.links = new ServerConnections(topology, 'commands', {
      onOpen: ({ client }) => defineScripts(client),
      onReady: () => this.follow(),
    });
    // A frozen primary closes no connection. Only the rest of its cluster can tell that it has been replaced.
    this.watchdog =
      topology.doubt &&
      setInterval(() => {
        const [oldest] = this.running;
        if (oldest && performance.now() - oldest.startedAt > SLOW_MS) topology.doubt?.();
      }, SLOW_MS);
  }

  /**
   * Sends a script until Redis answers it. At `deadline`, on the clock of `performance.now()`, it rejects with
   * `SERVICE_UNAVAILABLE` and sends nothing more.
   */
  run<TScript extends keyof Replies, TResult>(
    call: ScriptCall<TScript, TResult>,
    deadline = performance.now() + this.timeoutMs,
  ): Promise<TResult> {
    return new Promise((resolve, reject) => {
      let link: ServerConnection | undefined;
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
        cause = link?.lastError ?? cause ?? this.topology.lastError;
        reject(new TRPCError({ code: 'SERVICE_UNAVAILABLE', message, cause }));
      };
      const onFailure = (error: Error): void => {
        if (!this.running.has(job)) return;
        cause = error;
        if (mayPass(error)) retry = setTimeout(() => this.pacer.add(attempt), RETRY_MS);
        else if (finish()) reject(error);
      };
      const redirect = (announced: string): ServerConnection | undefined => {
        if (!this.running.has(job)) return undefined;
        this.topology.doubt?.();
        return this.links.to(this.topology.translate?.(announced) ?? announced);
      };
      const attempt = (): void => {
        if (!this.running.has(job)) return;
        if (this.closed || performance.now() >= deadline) return giveUp();
        link = this.links.for(call.keys[0]!);
        if (!link?.session || this.topology.paused) this.waiting.add(attempt);
        else tryScript(call, link.session, redirect).then((result) => finish() && resolve(result), onFailure);
      };
      const job = { startedAt: performance.now(), giveUp };
      const timer = setTimeout(giveUp, Math.max(0, deadline - job.startedAt));
      this.running.add(job);
      attempt();
    });
  }

  /** Where a script for this name would go now. */
  sessionFor(name: string): ConnectedSocket | undefined {
    return this.links.for(name)?.session;
  }

  onTopologyChange(): void {
    this.links.prune();
    this.follow();
  }

  close(): void {
    this.closed = true;
    clearInterval(this.watchdog);
    this.links.close();
    for (const job of this.running) job.giveUp();
  }

  private follow(): void {
    for (const attempt of this.waiting) this.pacer.add(attempt);
    this.waiting.clear();
    this.onMove();
  }
}
