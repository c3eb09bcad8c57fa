import type { BatchObservableCallback, Counter, Histogram, Meter, MeterProvider } from '@opentelemetry/api';
import type { TRPCStats } from '../transports/stats.js';
import { guarded, SCOPE } from './sdk.js';

/** In seconds, as the RPC conventions advise. The SDK's default buckets are meant for milliseconds. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

const LEVELS = [
  ['openSockets', 'trpc.server.sockets', '{socket}', 'Open WebSocket connections'],
  ['subscriptions', 'trpc.server.subscriptions', '{subscription}', 'Open subscriptions, over WebSocket and SSE'],
  ['runningCalls', 'trpc.server.running_calls', '{call}', 'Queries and mutations that have not finished'],
  ['bufferedBytes', 'trpc.server.buffered_bytes', 'By', 'Bytes that wait for clients to read them'],
] as const;

/** Our instruments on one meter provider. */
export class Instruments {
  readonly duration: Histogram;
  readonly published: Counter;
  readonly resumes: Counter;
  readonly gaps: Counter;
  stopObserving = (): void => {};
  private readonly meter: Meter;
  private readonly delivered: Counter;
  private readonly refusals: Counter;
  /**
   * Deliveries that have not been added to the counter yet, by path. One event can go to thousands of subscribers in
   * one loop, and the SDK hashes the labels again for each `add()`.
   */
  private readonly deliveries = new Map<string, number>();

  constructor(readonly provider: MeterProvider) {
    const meter = (this.meter = provider.getMeter(SCOPE));
    const counter = (name: string, unit: string, description: string): Counter =>
      meter.createCounter(name, { unit, description });
    this.duration = meter.createHistogram('rpc.server.call.duration', {
      unit: 's',
      description: 'The duration of a call, and for a stream the whole of it',
      advice: { explicitBucketBoundaries: BUCKETS },
    });
    this.refusals = counter('trpc.server.refusals', '{refusal}', 'What the limits have refused');
    this.published = counter('trpc.events.published', '{event}', 'Events that the broker has stored');
    this.delivered = counter('trpc.events.delivered', '{event}', 'Events of streams that were sent on');
    this.resumes = counter('trpc.topic.resumes', '{resume}', 'Subscribers that came with a last event id');
    this.gaps = counter('trpc.topic.gaps', '{gap}', 'Subscribers that needed events which the history had lost');
  }

  /** Reads the levels from `stats` at each collection. */
  observe(stats: TRPCStats): void {
    const { meter } = this;
    const levels = LEVELS.map(([, name, unit, description]) =>
      meter.createObservableUpDownCounter(name, { unit, description }),
    );
    const read: BatchObservableCallback = (result) =>
      LEVELS.forEach(([figure], index) => result.observe(levels[index]!, stats[figure]));
    meter.addBatchObservableCallback(read, levels);
    this.stopObserving = () => meter.removeBatchObservableCallback(read, levels);
    // Each series starts at 0, because Prometheus sees no increase in a series that starts at 1.
    for (const reason of Object.keys(stats.refusals)) this.countRefusals(reason, 0);
  }

  countRefusals(reason: string, count: number): void {
    this.refusals.add(count, { 'trpc.refusal.reason': reason });
  }

  countDelivery(path: string): void {
    const { deliveries } = this;
    if (deliveries.size === 0) queueMicrotask(() => this.addDeliveries());
    deliveries.set(path, (deliveries.get(path) ?? 0) + 1);
  }

  private addDeliveries(): void {
    for (const [path, count] of this.deliveries) guarded(() => this.delivered.add(count, { 'rpc.method': path }));
    this.deliveries.clear();
  }
}
