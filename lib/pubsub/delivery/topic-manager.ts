import { TRPCError } from '@trpc/server';
import { finishPasses } from '../../scheduling/paced-loop.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { BrokerConnection, Head, TopicKey, StreamStore, StreamWrite } from '../../broker/broker.js';
import { eventsMissed, newStamp, type Position } from '../../broker/position.js';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import { MAX_PENDING_PUBLISHES, patternOf } from '../topics/topic.js';
import { EventWindow, WindowPool } from './event-window.js';
import { Sequencer } from './sequencer.js';
import { KeyFanout } from './key-fanout.js';
import { StreamProducer } from './stream-producer.js';

export interface AppendOptions {
  readonly idempotencyKey?: string;
  readonly maxPending?: number;
}

/** One app's use of its broker: the order of its writes, a fan-out for each key that has subscribers, and shutdown. */
export class TopicManager {
  private readonly sequencer = new Sequencer();
  private readonly fanouts = new Map<string, KeyFanout>();
  private readonly pool = new WindowPool();
  private readonly writes = new Set<Promise<unknown>>();
  private readonly pendingByKey = new Map<string, number>();
  private readonly producers = new Set<StreamProducer>();
  private isClosed = false;
  private closing: Promise<void> | undefined;

  constructor(
    readonly broker: BrokerConnection,
    readonly inFlight: InFlightTracker,
  ) {}

  get isClosing(): boolean {
    return this.closing !== undefined;
  }

  get producerCount(): number {
    return this.producers.size;
  }

  append(topicKey: TopicKey, payload: string | Promise<string>, options: AppendOptions = {}): Promise<Position> {
    const { idempotencyKey, maxPending = MAX_PENDING_PUBLISHES } = options;
    const isFull = (this.pendingByKey.get(topicKey.key) ?? 0) >= maxPending;
    const isUnsupported = idempotencyKey !== undefined && !this.broker.streams;
    const refusal =
      (this.closing && closed()) ||
      (isUnsupported && unsupported('"idempotencyKey"')) ||
      (isFull && tooManyPending(topicKey, maxPending));
    // Promise.all handles a payload that rejects later.
    if (refusal) return Promise.all([payload, Promise.reject(refusal)]).then(([, never]) => never);
    return this.write(topicKey, 1, payload, (text) => this.broker.append(topicKey, text, idempotencyKey));
  }

  /** The position after every event that was appended to the key before this call. */
  head(topicKey: TopicKey): Promise<Head> {
    return this.ask(topicKey, () => this.broker.head(topicKey));
  }

  /** Like `head()`, but also after the events that this node's producer of the key still has in its buffer. */
  async position(topicKey: TopicKey): Promise<Position> {
    const producer = [...this.producers].find((producer) => producer.topicKey.key === topicKey.key);
    if (producer) await producer.flush();
    return this.head(topicKey);
  }

  /** The position before the key's first event. Rejects with `PRECONDITION_FAILED` if that event is gone. */
  async start(topicKey: TopicKey): Promise<Position> {
    const streams = this.requireStreams("from: 'start'");
    const position = await this.ask(topicKey, () => streams.start(topicKey));
    if (position) return position;
    this.note('onGap', topicKey);
    throw eventsMissed('the history of this topic no longer holds the first event');
  }

  /** Ends the key after every event that was appended before this call. */
  async end(topicKey: TopicKey): Promise<void> {
    const streams = this.requireStreams('end()');
    if (this.closing) throw closed();
    await this.write(topicKey, 0, undefined, () => streams.end(topicKey));
  }

  /** Claims the key for a new producer. Gives `undefined` if the key has a producer already, or has ended. */
  async produce(topicKey: TopicKey, onFailure: (error: unknown) => void): Promise<StreamProducer | undefined> {
    const streams = this.requireStreams('publishStream()');
    if (this.closing) throw closed();
    const id = newStamp();
    if (!(await this.write(topicKey, 0, undefined, () => streams.claim(topicKey, id)))) return undefined;
    const producer = new StreamProducer(this, topicKey, id, streams.leaseMs, onFailure);
    this.producers.add(producer);
    void producer.finished.then(() => this.producers.delete(producer));
    return producer;
  }

  /** A producer's write. It also works during `close()`, which waits for each producer's last write. */
  writeStream(topicKey: TopicKey, write: StreamWrite): Promise<boolean> {
    return this.sequencer.add(topicKey, write.payloads.length, write, () =>
      this.broker.streams!.write(topicKey, write),
    );
  }

  /** Throws `NOT_IMPLEMENTED` for a broker that cannot end keys. */
  requireStreams(feature: string): StreamStore {
    if (this.broker.streams) return this.broker.streams;
    throw unsupported(feature);
  }

  /** The caller must join the fan-out at once, because a fan-out is removed only when its last reader leaves. */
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

  /** Tells telemetry that a subscriber of the key has resumed, or has missed events. */
  note(what: 'onResume' | 'onGap', topicKey: TopicKey): void {
    const { observer } = this.inFlight;
    const topic = observer && patternOf(topicKey.key);
    if (topic) observer[what](topic);
  }

  /** Resolves when no event is waiting to be stored. */
  async flush(): Promise<void> {
    while (this.writes.size > 0) await Promise.allSettled(this.writes);
  }

  close(): Promise<void> {
    return (this.closing ??= (async () => {
      await Promise.allSettled(this.writes);
      // The drain has already waited for these streams as long as it may.
      for (const producer of this.producers) producer.abort();
      await Promise.all([...this.producers].map(({ finished }) => finished));
      finishPasses();
      for (const fanout of [...this.fanouts.values()]) fanout.endAll();
      this.isClosed = true;
      await this.broker.close();
    })());
  }

  private ask<TResult>(topicKey: TopicKey, run: () => Promise<TResult>): Promise<TResult> {
    if (this.closing) return Promise.reject(closed());
    // `close()` does not wait for a queued read, which must not open the broker again.
    return this.sequencer.add(topicKey, 0, undefined, () => (this.isClosed ? Promise.reject(closed()) : run()));
  }

  private write<TInput, TResult>(
    topicKey: TopicKey,
    eventCount: number,
    input: TInput | Promise<TInput>,
    run: (input: TInput) => Promise<TResult>,
  ): Promise<TResult> {
    const { key } = topicKey;
    this.pendingByKey.set(key, (this.pendingByKey.get(key) ?? 0) + 1);
    const result = this.sequencer.add(topicKey, eventCount, input, run);
    const forget = (): void => {
      this.writes.delete(result);
      const pending = this.pendingByKey.get(key)! - 1;
      if (pending > 0) this.pendingByKey.set(key, pending);
      else this.pendingByKey.delete(key);
    };
    this.writes.add(result);
    result.then(forget, forget);
    return result;
  }
}

function unsupported(feature: string): Error {
  const message = `${feature} needs the memory broker or redisBroker(). Other brokers, such as dynamoBroker() on AWS Lambda, do not support it.`;
  return new TRPCError({ code: 'NOT_IMPLEMENTED', message });
}

function tooManyPending({ key }: TopicKey, maxPending: number): Error {
  const message = `Cannot publish to "${key}": ${maxPending} earlier publishes to this key are still waiting, which is the topic's "maxPendingPublishes". Await publish(), publish less often, or raise "history.size", which limits the events of a key in one turn of the event loop.`;
  return new TRPCError({ code: 'TOO_MANY_REQUESTS', message });
}

function closed(): Error {
  return new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: 'Topics are closed: the app has shut down.' });
}
