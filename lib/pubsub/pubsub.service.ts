import { inspect } from 'node:util';
import { Inject, Injectable, type OnApplicationShutdown, type Provider } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Exclusions } from '../call/enhancers/exclusions/exclusions.js';
import { ErrorReporter } from '../call/errors/error-reporter.js';
import { InFlightTracker } from '../monitoring/in-flight-tracker.js';
import { SETTINGS, type Settings } from '../options/settings.js';
import { isAbortError, reportStreamError } from './delivery/stream-error.js';
import type { StreamProducer } from './delivery/stream-producer.js';
import { TopicManager } from './delivery/topic-manager.js';
import { memoryBroker } from './memory/memory-broker.js';
import { toStoredPayload } from './topics/payload.js';
import { toEventId } from '../broker/position.js';
import type { StreamEnd } from '../broker/stream-end.js';
import type { TopicEvent } from './topics/topic-event.js';
import { FollowSource, type FollowEvent, type FollowOptions } from './follow/follow-source.js';
import type { SubscribeOptions } from './delivery/topic-source.js';
import { TopicSubscription } from './delivery/topic-subscription.js';
import { whenReady } from '../scheduling/when-ready.js';
import { checkSize, toTopicKey, type Topic, type TopicParams } from './topics/topic.js';
import type { RequireSnapshotAt, SnapshotValue } from './follow/snapshot-at.js';
import { SnapshotLoads } from './follow/snapshot-loads.js';

/** The options of `TRPCPubSub.publish()`. */
export interface PublishOptions {
  /**
   * Names the event, such as by the id of its outbox row. For the topic's `history.ttlMs`, another publish to the same
   * key with this name stores nothing, and resolves with the first event's id.
   */
  idempotencyKey?: string;
}

type Values<T> = AsyncIterable<T> | Iterable<T>;

/** Gives the events of `TRPCPubSub.publishStream()`. `signal` aborts when the key is ended from outside. */
export type StreamSource<TPayload> = (signal: AbortSignal) => Values<TPayload> | PromiseLike<Values<TPayload>>;

/** Publishes to topics and subscribes to topics. Any provider can inject it, also in an app without an HTTP server. */
@Injectable()
export class TRPCPubSub implements OnApplicationShutdown {
  constructor(
    @Inject(TopicManager) private readonly topics: TopicManager,
    private readonly exclusions: Exclusions,
    private readonly loads: SnapshotLoads,
    private readonly reporter: ErrorReporter,
  ) {}

  /**
   * Validates the payload, and resolves with the event's id once the broker has stored the event. Calls for one key
   * keep their order, awaited or not.
   *
   * Await the result or catch it. It rejects with a `TypeError` for a bad param or payload, with `CONFLICT` if the key
   * has ended, with `TOO_MANY_REQUESTS` past `maxPendingPublishes`, and with `SERVICE_UNAVAILABLE` when the broker is
   * down. Only in the last case may the event have been stored, so retry with an `idempotencyKey`. Publish after your
   * transaction has committed.
   *
   * @example
   * ```ts
   * import { defineTopic, type TRPCPubSub } from 'nestjs-trpc-gateway';
   * import { z } from 'zod';
   *
   * const messages = defineTopic('rooms/:roomId/messages', z.object({ text: z.string() }));
   *
   * export const send = (pubsub: TRPCPubSub, roomId: string, text: string) =>
   *   pubsub.publish(messages, { roomId }, { text });
   * ```
   */
  publish<TPattern extends string, TPayload>(
    topic: Topic<TPattern, TPayload, unknown>,
    params: TopicParams<TPattern>,
    payload: NoInfer<TPayload>,
    options: PublishOptions = {},
  ): Promise<string> {
    const { observer } = this.topics.inFlight;
    if (!observer || typeof topic?.pattern !== 'string') return this.store(topic, params, payload, options);
    return observer.onPublish(topic.pattern, () => this.store(topic, params, payload, options));
  }

  private async store(topic: Topic, params: unknown, payload: unknown, options: PublishOptions): Promise<string> {
    const topicKey = toTopicKey(topic, params);
    const { idempotencyKey } = options;
    if (idempotencyKey !== undefined && (typeof idempotencyKey !== 'string' || idempotencyKey === '')) {
      throw new TypeError(
        `Cannot publish to the topic "${topic.pattern}": "idempotencyKey" must be a string that is not empty, but got ${inspect(idempotencyKey, { depth: 0 })}.`,
      );
    }
    const appendOptions = { idempotencyKey, maxPending: topic.maxPendingPublishes };
    return toEventId(await this.topics.append(topicKey, this.encode(topic, payload), appendOptions));
  }

  private encode(topic: Topic, payload: unknown): string | Promise<string> {
    const stored = toStoredPayload(topic, payload, this.exclusions.current());
    return whenReady(stored, (text) => checkSize(topic, text as string));
  }

  /**
   * Publishes what `source` yields, in the background, and then ends the key. Resolves as soon as the stream has
   * started. If the key already has a stream or has ended, `source` is not called and `started` is `false`, so a retry
   * is safe. If `source` throws, or this node dies, subscribers get an error after the last event.
   *
   * The topic's `history.size` must hold the whole stream, or a late subscriber fails with `PRECONDITION_FAILED`.
   * Shutdown waits for the stream for `drainTimeoutMs`, and then aborts it.
   *
   * @example
   * ```ts
   * import { defineTopic, type TRPCPubSub } from 'nestjs-trpc-gateway';
   * import { z } from 'zod';
   *
   * const answer = defineTopic('runs/:runId', z.string(), { history: { size: 50_000 } });
   * declare const model: { stream(prompt: string, signal: AbortSignal): AsyncIterable<string> };
   *
   * export const ask = (pubsub: TRPCPubSub, runId: string, prompt: string) =>
   *   pubsub.publishStream(answer, { runId }, (signal) => model.stream(prompt, signal));
   * ```
   */
  async publishStream<TPattern extends string, TPayload>(
    topic: Topic<TPattern, TPayload, unknown>,
    params: TopicParams<TPattern>,
    source: StreamSource<NoInfer<TPayload>>,
  ): Promise<{ started: boolean }> {
    const topicKey = toTopicKey(topic, params);
    if (typeof source !== 'function') {
      throw new TypeError(
        `publishStream() of the topic "${topic.pattern}" needs a function that returns the events, but got ${inspect(source, { depth: -1 })}.`,
      );
    }
    const report = (error: unknown): StreamEnd => reportStreamError(this.reporter, topicKey.key, error);
    const claim = this.topics.produce(topicKey, report);
    const run = async (producer: StreamProducer | undefined): Promise<void> => {
      if (!producer) return;
      try {
        for await (const payload of await source(producer.signal)) {
          if (producer.signal.aborted) break;
          await whenReady(this.encode(topic, payload), (text) => producer.push(text as string));
        }
        producer.end({});
      } catch (error) {
        if (!producer.signal.aborted || !isAbortError(error)) producer.end(report(error));
      }
      await producer.finished;
    };
    this.topics.inFlight.delayShutdownUntil(claim.then(run, () => {}));
    return { started: (await claim) !== undefined };
  }

  /**
   * Ends a key. Its subscribers complete after the last event, and so do later subscribers. A `publishStream()` of the
   * key is aborted, on any node, and a later `publish()` rejects with `CONFLICT`. Ending a key twice does nothing.
   * After the topic's `history.ttlMs`, the key counts as new.
   *
   * @example
   * ```ts
   * import { defineTopic, type TRPCPubSub } from 'nestjs-trpc-gateway';
   * import { z } from 'zod';
   *
   * const answer = defineTopic('runs/:runId', z.string());
   *
   * export const stop = (pubsub: TRPCPubSub, runId: string) => pubsub.end(answer, { runId });
   * ```
   */
  async end<TPattern extends string>(topic: Topic<TPattern>, params: TopicParams<TPattern>): Promise<void> {
    await this.topics.end(toTopicKey(topic, params));
  }

  /**
   * The events of one key from now on, each once and in order, or else the error `PRECONDITION_FAILED`. Returned from a
   * `@Subscription`, or read inside one, the iterable resumes from the call's last event id and ends with the call.
   *
   * Give the client `resumeLink()`. Without that link, a socket that drops before its first event has no id to resume
   * from, and misses what is published until it is back. A topic checks no permissions, so guard the procedure.
   *
   * @example
   * ```ts
   * import { defineTopic, Input, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
   * import { z } from 'zod';
   *
   * const messages = defineTopic('rooms/:roomId/messages', z.string());
   *
   * @Router('chat')
   * export class ChatRouter {
   *   constructor(private readonly pubsub: TRPCPubSub) {}
   *
   *   @Subscription({ input: z.object({ roomId: z.string() }) })
   *   onMessage(@Input('roomId') roomId: string) {
   *     return this.pubsub.subscribe(messages, { roomId });
   *   }
   * }
   * ```
   */
  subscribe<TPattern extends string, TData>(
    topic: Topic<TPattern, unknown, TData>,
    params: TopicParams<TPattern>,
    options: SubscribeOptions<NoInfer<TData>> = {},
  ): AsyncIterable<TopicEvent<TData>> {
    return new TopicSubscription<TData>(this.topics, toTopicKey(topic, params), options);
  }

  /** `follow()` with a loader that returns `snapshotAt()`. Followers get the value that was passed to it. */
  follow<TPattern extends string, TData, TSnapshot>(
    topic: Topic<TPattern, unknown, TData>,
    params: TopicParams<TPattern>,
    load: (() => TSnapshot) & NoInfer<RequireSnapshotAt<Awaited<TSnapshot>>>,
    options?: FollowOptions<NoInfer<TData>>,
  ): AsyncIterable<TopicEvent<FollowEvent<SnapshotValue<Awaited<TSnapshot>>, TData>>>;
  /**
   * A snapshot from `load`, then the key's events. A client that resumes gets only what it missed, and where
   * `subscribe()` would end with `PRECONDITION_FAILED`, a new snapshot. A change that is made while `load` runs may be
   * in the snapshot and in an event too. If `load` throws, the subscription ends with that error.
   *
   * `load` must read afresh. A cache, or a promise that several calls share, can miss a change that is then in neither
   * the snapshot nor the events: use `shared: true` instead. A node runs `live.maxConcurrentReads` loaders at once.
   *
   * @example
   * ```ts
   * import { defineTopic, Router, Subscription, TRPCPubSub } from 'nestjs-trpc-gateway';
   * import { z } from 'zod';
   *
   * declare function readRecentLines(): Promise<string[]>;
   * const logged = defineTopic('log', z.string());
   *
   * @Router('log')
   * export class LogRouter {
   *   constructor(private readonly pubsub: TRPCPubSub) {}
   *
   *   @Subscription()
   *   lines() {
   *     return this.pubsub.follow(logged, {}, () => readRecentLines(), { shared: true });
   *   }
   * }
   * ```
   */
  follow<TPattern extends string, TData, TSnapshot>(
    topic: Topic<TPattern, unknown, TData>,
    params: TopicParams<TPattern>,
    load: () => TSnapshot,
    options?: FollowOptions<NoInfer<TData>>,
  ): AsyncIterable<TopicEvent<FollowEvent<Awaited<TSnapshot>, TData>>>;
  follow<TPattern extends string, TData>(
    topic: Topic<TPattern, unknown, TData>,
    params: TopicParams<TPattern>,
    load: () => unknown,
    options: FollowOptions<TData> = {},
  ): AsyncIterable<TopicEvent<FollowEvent<unknown, TData>>> {
    const topicKey = toTopicKey(topic, params);
    if ((options as SubscribeOptions<TData>).from === 'start') {
      throw new TypeError(
        `follow() of the topic "${topic.pattern}" starts with a snapshot. Use subscribe() for from: 'start'.`,
      );
    }
    if (typeof load !== 'function') {
      throw new TypeError(
        `follow() of the topic "${topic.pattern}" needs a function that loads the snapshot, but got ${inspect(load, { depth: -1 })}.`,
      );
    }
    return new FollowSource<unknown, TData>(this.loads, topicKey, load, options);
  }

  /**
   * An id from which a subscriber gets every event that is published after this call. Take the position before you read
   * the database, or a change in between is lost. In the source of `publishStream()`, this is the id of the last
   * event that the source has yielded.
   *
   * @example
   * ```ts
   * import { defineTopic, type TRPCPubSub } from 'nestjs-trpc-gateway';
   * import { z } from 'zod';
   *
   * const logged = defineTopic('log', z.string());
   * declare function readLines(): Promise<string[]>;
   *
   * export async function load(pubsub: TRPCPubSub) {
   *   const lastEventId = await pubsub.position(logged, {});
   *   return { lastEventId, lines: await readLines() };
   * }
   * ```
   */
  async position<TPattern extends string>(topic: Topic<TPattern>, params: TopicParams<TPattern>): Promise<string> {
    return toEventId(await this.topics.position(toTopicKey(topic, params)));
  }

  /**
   * Waits for pending publishes, and closes the broker. This is Nest's last hook, so providers can still publish in
   * their earlier hooks.
   */
  onApplicationShutdown(): Promise<void> {
    return this.topics.close();
  }
}

function createTopicManager(
  { broker = memoryBroker() }: Settings,
  app: ModuleRef,
  inFlight: InFlightTracker,
): TopicManager {
  if (typeof broker?.connect !== 'function' || 'duplicate' in broker) {
    throw new TypeError(
      `TRPCModule: "broker" must be a broker such as redisBroker({ url }), but got ${typeof broker === 'string' ? 'a string' : inspect(broker, { depth: -1 })}.`,
    );
  }
  return new TopicManager(broker.connect(app), inFlight);
}

export const PUBSUB_PROVIDERS: Provider[] = [
  { provide: TopicManager, useFactory: createTopicManager, inject: [SETTINGS, ModuleRef, InFlightTracker] },
  SnapshotLoads,
  TRPCPubSub,
];
