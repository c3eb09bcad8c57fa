import { Injectable } from '@nestjs/common';
import type { RefusalReason } from '../monitoring/observer.js';
import { InFlightTracker } from '../monitoring/in-flight-tracker.js';
import { ReadQueue } from '../scheduling/read-queue.js';

/** What this process is serving right now, over all transports. `toJSON()` gives every figure at once. */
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

  /** Over WebSocket and SSE, with the watches of live queries. */
  get subscriptions(): number {
    return this.inFlight.subscriptions;
  }

  /** Queries and mutations that have started and not finished. */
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

  /** Bytes that wait for clients to read them. Reading this visits every client. */
  get bufferedBytes(): number {
    let bytes = 0;
    for (const client of this.inFlight.clients) bytes += client.bufferedBytes;
    return bytes;
  }

  /** How often each limit has refused something since the start. */
  get refusals(): Record<RefusalReason, number> {
    return { ...this.inFlight.refusals };
  }

  toJSON(): Omit<TRPCStats, 'toJSON'> {
    const { openSockets, subscriptions, runningCalls, runningReads, waitingReads, bufferedBytes, refusals } = this;
    return { openSockets, subscriptions, runningCalls, runningReads, waitingReads, bufferedBytes, refusals };
  }
}
