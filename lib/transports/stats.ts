import { Injectable } from '@nestjs/common';
import type { RefusalReason } from '../monitoring/observer.js';
import { InFlightTracker } from '../monitoring/in-flight-tracker.js';

/** What this process is serving right now, over all transports. `toJSON()` gives every figure at once. */
@Injectable()
export class TRPCStats {
  /** @internal */
  constructor(private readonly inFlight: InFlightTracker) {}

  get openSockets(): number {
    return this.inFlight.openSockets;
  }

  /** Over WebSocket and SSE. */
  get subscriptions(): number {
    return this.inFlight.subscriptions;
  }

  /** Queries and mutations that have started and not finished. */
  get runningCalls(): number {
    return this.inFlight.runningCalls;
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
    const { openSockets, subscriptions, runningCalls, bufferedBytes, refusals } = this;
    return { openSockets, subscriptions, runningCalls, bufferedBytes, refusals };
  }
}
