import { Injectable } from '@nestjs/common';
import type { Observer, RefusalReason } from './observer.js';
import { Roster, type Listed } from './roster.js';

/** A socket or an HTTP request that shutdown must close. */
export interface Drainable extends Listed {
  readonly bufferedBytes: number;
  /** Lets the client finish the calls that it has begun, and then closes it. */
  drain(): void;
  /** Closes the client at once. */
  terminate(): void;
}

/** Counts the work in flight. `TRPCStats` shows the counts, and shutdown waits until they are zero. */
@Injectable()
export class InFlightTracker {
  readonly clients = new Roster<Drainable>();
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
  /** Includes calls whose client has left, because they may still be using the app's providers. */
  runningCalls = 0;
  cleanups = 0;
  isDraining = false;
  /** Set before any `onModuleInit()` if the app has `TRPCTelemetryModule`. */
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
