import { TRPCError } from '@trpc/server';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { BrokerConnection, TopicKey } from '../../broker/broker.js';
import type { Position } from '../../broker/position.js';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import { patternOf } from '../topics/topic.js';
import { EventWindow, WindowPool } from './event-window.js';
import { Sequencer } from './sequencer.js';
import { KeyFanout } from './key-fanout.js';

const MOST_EVENTS_A_TURN = 128;

/** One app's use of its broker: the order of its writes, a tail for each key that has subscribers, and the end of both. */
export class TopicManager {
  private readonly sequencer = new Sequencer();
  private readonly fanouts = new Map<string, KeyFanout>();
  private readonly pool = new WindowPool();
  private readonly appending = new Set<Promise<unknown>>();
  private closing: Promise<void> | undefined;

  constructor(
    readonly broker: BrokerConnection,
    readonly inFlight: InFlightTracker,
  ) {}

  append(topicKey: TopicKey, payload: string | Promise<string>): Promise<Position> {
    if (this.closing) return Promise.all([payload, Promise.reject(closed())]).then(([, never]) => never);
    const weight = 1 / Math.min(MOST_EVENTS_A_TURN, topicKey.history.size);
    const stored = this.sequencer.add(topicKey.key, weight, payload, (text) => this.broker.append(topicKey, text));
    const forget = (): boolean => this.appending.delete(stored);
    this.appending.add(stored);
    stored.then(forget, forget);
    return stored;
  }

  /** The position after every event that was appended to the key before this call. */
  head(topicKey: TopicKey): Promise<Position> {
    if (this.closing) return Promise.reject(closed());
    return this.sequencer.add(topicKey.key, 0, topicKey, () => this.broker.head(topicKey));
  }

  /** The caller must join it at once: a tail goes when its last reader leaves. */
  fanoutOf(topicKey: TopicKey): KeyFanout {
    if (this.closing) throw closed();
    let fanout = this.fanouts.get(topicKey.key);
    if (!fanout) {
      const owner = { onIdle: () => this.fanouts.delete(topicKey.key), onGap: () => this.note('onGap', topicKey) };
      fanout = inEmptyAsyncContext(() => new KeyFanout(this.broker, topicKey, new EventWindow(this.pool), owner));
      this.fanouts.set(topicKey.key, fanout);
    }
    return fanout;
  }

  /** Tells the observer of one subscriber of `channel`. */
  note(what: 'onResume' | 'onGap', topicKey: TopicKey): void {
    const { observer } = this.inFlight;
    const topic = observer && patternOf(topicKey.key);
    if (topic) observer[what](topic);
  }

  /** Resolves when no event is waiting to be stored. */
  async flush(): Promise<void> {
    while (this.appending.size > 0) await Promise.allSettled(this.appending);
  }

  close(): Promise<void> {
    return (this.closing ??= (async () => {
      await Promise.allSettled([this.sequencer.allStarted(), ...this.appending]);
      for (const fanout of [...this.fanouts.values()]) fanout.endAll();
      await this.broker.close();
    })());
  }
}

function closed(): Error {
  return new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: 'Topics are closed: the app has shut down.' });
}
