import { Injectable } from '@nestjs/common';
import type { RefusalReason } from '../monitoring/observer.js';
import { InFlightTracker } from '../monitoring/in-flight-tracker.js';
import { ReadQueue } from '../scheduling/read-queue.js';

/**
 * The figures of what this process is serving right now, over all transports. Each node counts only itself.
 *
 * @example
 * ```ts
 * import { Controller, Get } from '@nestjs/common';
 * import { TRPCStats } from 'nestjs-trpc-gateway';
 *
 * @Controller('internal')
 * export class StatsController {
 *   constructor(private readonly stats: TRPCStats) {}
 *
 *   @Get('trpc')
 *   read() {
 *     return this.stats.toJSON();
 *   }
 * }
 * ```
 */
@Injectable()
export class TRPCStats {
  /** @internal */
  constructor(
    private readonly inFlight: InFlightTracker,
    private readonly reads: ReadQueue,
  ) {}

  get openSockets(): number {
    return this.inFlight.openSockets;
  }

  /** Open subscriptions over WebSocket and SSE, including the watches of live queries. */
  get subscriptions(): number {
    return this.inFlight.subscriptions;
  }

  /** Queries and mutations that have not finished. A call over HTTP counts until its response has been sent. */
  get runningCalls(): number {
    return this.inFlight.runningCalls;
  }

  /** Reads of live queries and loaders of `follow()` that count against `live.maxConcurrentReads`. */
  get runningReads(): number {
    return this.reads.running;
  }

  /** Reads and loaders that wait for one of the running ones to end. */
  get waitingReads(): number {
    return this.reads.waiting;
  }

  /**
   * Bytes that wait for clients to read them. This getter and `toJSON()` visit every client, so do not call them for
   * each request.
   */
  get bufferedBytes(): number {
    let bytes = 0;
    for (const client of this.inFlight.clients) bytes += client.bufferedBytes;
    return bytes;
  }

  /** How often each limit has refused something since the start. */
  get refusals(): Record<RefusalReason, number> {
    return { ...this.inFlight.refusals };
  }

  /** Returns every figure at once. */
  toJSON(): Omit<TRPCStats, 'toJSON'> {
    const { openSockets, subscriptions, runningCalls, runningReads, waitingReads, bufferedBytes, refusals } = this;
    return { openSockets, subscriptions, runningCalls, runningReads, waitingReads, bufferedBytes, refusals };
  }
}
