import { Injectable } from '@nestjs/common';
import type { Observer, RefusalReason } from './observer.js';

/** A socket or an HTTP request that shutdown has to see off. */
export interface Drainable {
  readonly bufferedBytes: number;
  /** Asks it to finish what it has begun and leave. */
  drain(): void;
  /** Cuts it off. */
  terminate(): void;
}

/** Everything that is going on, for `TRPCStats` to show and for shutdown to wait for. */
@Injectable()
export class InFlightTracker {
  readonly clients = new Set<Drainable>();
  readonly refusals: Record<RefusalReason, number> = {
    allowedOrigins: 0,
    verifyConnection: 0,
    maxConnections: 0,
    handshakeTimeoutMs: 0,
    keepAlive: 0,
    maxPayloadBytes: 0,
    maxBodyBytes: 0,
    maxBatchSize: 0,
    maxBatchResponseBytes: 0,
    sendTimeoutMs: 0,
    maxConcurrentCalls: 0,
    maxSubscriptions: 0,
    maxSubscriptionBytes: 0,
    maxInputDepth: 0,
    maxDependencies: 0,
    malformed: 0,
    slowReader: 0,
    shutdown: 0,
  };
  openSockets = 0;
  subscriptions = 0;
  /** Also those whose client has left: they may still be using the app's providers. */
  runningCalls = 0;
  cleanups = 0;
  isDraining = false;
  /** Set before any `onModuleInit()`, or never. */
  observer: Observer | undefined;

  get isIdle(): boolean {
    return this.clients.size + this.runningCalls + this.cleanups === 0;
  }

  countRefusal(reason: RefusalReason): void {
    this.refusals[reason]++;
    this.observer?.onRefusal(reason);
  }

  /** Makes shutdown wait for `work`, which must not reject. */
  delayShutdownUntil(work: Promise<unknown>): void {
    this.cleanups++;
    void work.then(() => this.cleanups--);
  }
}
