import type { Operation, TRPCLink } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { observable, type Observable, type Observer, type Unsubscribable } from '@trpc/server/observable';
import { guarded } from './guarded.js';
import { valueKey } from './value-key.js';

interface Envelope {
  result: { type?: string; state?: string; replay?: string };
  context?: { eventSource?: unknown };
}

/**
 * Lets subscriptions with an equal path, input and context share one subscription on the server, until the last
 * listener leaves. Put this link first. A call opts out with `{ context: { shared: false } }`.
 *
 * A listener that joins later gets the events from then on. For a live query or a presence list, the listener first
 * gets the current value. After a snapshot of `follow()`, the listener gets a subscription of its own. All listeners
 * get the same event object, so do not change it.
 *
 * @example
 * ```ts
 * import { createTRPCClient, createWSClient, wsLink } from '@trpc/client';
 * import { sharedSubscriptionLink } from 'nestjs-trpc-gateway/client';
 *
 * const socket = createWSClient({ url: 'ws://localhost:3000/trpc' });
 * export const client = createTRPCClient({ links: [sharedSubscriptionLink(), wsLink({ client: socket })] });
 * ```
 */
export function sharedSubscriptionLink<TRouter extends AnyTRPCRouter = AnyTRPCRouter>(): TRPCLink<TRouter> {
  return () => {
    const shares = new Map<string, Share<never, never>>();
    return ({ op, next }) => {
      if (op.type !== 'subscription' || op.context.shared === false) return next(op);
      const key = valueKey([op.path, op.input, op.context]);
      if (key === undefined) return next(op);

      return observable((observer) => {
        if (op.signal?.aborted) return observer.complete();
        let share = shares.get(key);
        // A call that names where to start, or needs a snapshot, would miss the events that have already gone by.
        if (!share || share.hasHadSnapshot || (share.hasHadData && namesStart(op))) {
          const created: Share<never, never> = new Share(() => shares.get(key) === created && shares.delete(key));
          shares.set(key, (share = created));
        }
        // The signal belongs to one listener, and must not end the others.
        const leave = share.join(observer, () => next({ ...op, signal: null }) as Observable<never, never>);
        const onAbort = (): void => observer.complete();
        if (op.signal?.aborted) onAbort();
        else op.signal?.addEventListener('abort', onAbort);
        return () => {
          op.signal?.removeEventListener('abort', onAbort);
          leave();
          // tRPC's own links also call `onComplete` on unsubscribe.
          observer.complete();
        };
      });
    };
  };
}

function namesStart({ input }: Operation): boolean {
  return Boolean((input as { lastEventId?: unknown } | null | undefined)?.lastEventId);
}

/** Whether the event is a snapshot of `follow()`. The later events are of no use without the snapshot. */
function isSnapshot({ result }: Envelope): boolean {
  return (result as { data?: { data?: { type?: unknown } | null } | null }).data?.data?.type === 'snapshot';
}

/** One subscription on the server, and its listeners. */
class Share<TEnvelope extends Envelope, TError> {
  hasHadData = false;
  hasHadSnapshot = false;
  private readonly observers = new Set<Observer<TEnvelope, TError>>();
  /** The latest `state` and `started` messages, oldest first, for listeners that join later. */
  private readonly status = new Map<string, TEnvelope>();
  /** Whether the server has said that each event replaces the one before, as for a live query or a presence list. */
  private replaysLatest = false;
  private latest: TEnvelope | undefined;
  private upstream: Unsubscribable | undefined;

  constructor(private readonly forget: () => void) {}

  join(observer: Observer<TEnvelope, TError>, open: () => Observable<TEnvelope, TError>): () => void {
    const isFirst = this.observers.size === 0;
    this.observers.add(observer);
    if (isFirst) this.start(open);
    else for (const envelope of this.replay()) guarded(() => observer.next(envelope));
    return () => {
      if (!this.observers.delete(observer) || this.observers.size > 0) return;
      this.forget();
      this.upstream?.unsubscribe();
    };
  }

  private replay(): TEnvelope[] {
    return [...this.status.values(), ...(this.latest ? [this.latest] : [])];
  }

  private start(open: () => Observable<TEnvelope, TError>): void {
    try {
      this.upstream = open().subscribe({
        next: (envelope) => this.pass(envelope),
        error: (error) => this.end((observer) => observer.error(error)),
        complete: () => this.end((observer) => observer.complete()),
      });
    } catch (error) {
      this.forget();
      throw error;
    }
  }

  private pass(envelope: TEnvelope): void {
    const { type = 'data' } = envelope.result;
    // `httpSubscriptionLink` drops the data of a `connected` event, so over SSE the server repeats that event instead.
    const isRepeatedStart = type === 'started' && envelope.context?.eventSource && this.status.has('started');
    if (isRepeatedStart || envelope.result.replay === 'latest') this.replaysLatest = true;
    if (isRepeatedStart) return;
    if (type === 'data' && this.replaysLatest) this.latest = envelope;
    if (type === 'data') this.hasHadData = true;
    if (type === 'data' && isSnapshot(envelope)) this.hasHadSnapshot = true;
    if (type === 'stopped') this.forget();
    if (type === 'state' && envelope.result.state === 'connecting') this.status.clear();
    if (type === 'state' || type === 'started') {
      this.status.delete(type);
      this.status.set(type, envelope);
    }
    for (const observer of [...this.observers]) {
      if (this.observers.has(observer)) guarded(() => observer.next(envelope));
    }
  }

  private end(tell: (observer: Observer<TEnvelope, TError>) => void): void {
    // Forget the share first, so that a listener that subscribes again from its callback gets a new subscription.
    this.forget();
    for (const observer of [...this.observers]) guarded(() => tell(observer));
  }
}
