import { inspect } from 'node:util';
import { Inject, Injectable, type OnApplicationShutdown, type Provider } from '@nestjs/common';
import { ModuleRef } from '@nestjs/core';
import { Exclusions } from '../call/enhancers/exclusions/exclusions.js';
import { InFlightTracker } from '../monitoring/in-flight-tracker.js';
import { SETTINGS, type Settings } from '../options/settings.js';
import { TopicManager } from './delivery/topic-manager.js';
import { memoryBroker } from './memory/memory-broker.js';
import { toStoredPayload } from './topics/payload.js';
import { toEventId } from '../broker/position.js';
import type { TopicEvent } from './topics/topic-event.js';
import { FollowSource, type FollowEvent } from './delivery/follow-source.js';
import type { SubscribeOptions } from './delivery/topic-source.js';
import { TopicSubscription } from './delivery/topic-subscription.js';
import { whenReady } from '../scheduling/when-ready.js';
import { checkSize, toTopicKey, type Topic, type TopicParams } from './topics/topic.js';

/** Publishes to topics and subscribes to them. It can be injected anywhere, in an app with no HTTP server too. */
@Injectable()
export class TRPCPubSub implements OnApplicationShutdown {
  constructor(
    @Inject(TopicManager) private readonly topics: TopicManager,
    private readonly exclusions: Exclusions,
  ) {}

  /**
   * Validates the payload, and resolves with the event's id once the broker has stored it. Calls for one key keep
   * their order, awaited or not. Rejects with a `TypeError` for a bad param or payload, of which nothing is stored,
   * and with `SERVICE_UNAVAILABLE` when the broker is down.
   */
  publish<TPattern extends string, TPayload>(
    topic: Topic<TPattern, TPayload, unknown>,
    params: TopicParams<TPattern>,
    payload: NoInfer<TPayload>,
  ): Promise<string> {
    const { observer } = this.topics.inFlight;
    if (!observer || typeof topic?.pattern !== 'string') return this.store(topic, params, payload);
    return observer.onPublish(topic.pattern, () => this.store(topic, params, payload));
  }

  private async store(topic: Topic, params: unknown, payload: unknown): Promise<string> {
    const topicKey = toTopicKey(topic, params);
    const stored = toStoredPayload(topic, payload, this.exclusions.current());
    const checked = whenReady(stored, (text) => checkSize(topic, text as string));
    return toEventId(await this.topics.append(topicKey, checked));
  }

  /**
   * The events of one key from now on, each once and in order, or else the error `PRECONDITION_FAILED`. Returned
   * from a `@Subscription`, or read inside one, it resumes from the call's last event id and ends with the call.
   */
  subscribe<TPattern extends string, TData>(
    topic: Topic<TPattern, unknown, TData>,
    params: TopicParams<TPattern>,
    options: SubscribeOptions<NoInfer<TData>> = {},
  ): AsyncIterable<TopicEvent<TData>> {
    return new TopicSubscription<TData>(this.topics, toTopicKey(topic, params), options);
  }

  /**
   * A snapshot from `load`, then the key's events. A client that resumes gets only what it missed, and where
   * `subscribe()` would end with `PRECONDITION_FAILED`, a new snapshot. A change that is made while `load` runs may be
   * in the snapshot and in an event too. If `load` throws, the subscription ends with that error.
   */
  follow<TPattern extends string, TData, TSnapshot>(
    topic: Topic<TPattern, unknown, TData>,
    params: TopicParams<TPattern>,
    load: () => TSnapshot,
    options: SubscribeOptions<NoInfer<TData>> = {},
  ): AsyncIterable<TopicEvent<FollowEvent<Awaited<TSnapshot>, TData>>> {
    const topicKey = toTopicKey(topic, params);
    if (typeof load !== 'function') {
      throw new TypeError(
        `follow() of the topic "${topic.pattern}" needs a function that loads the snapshot, but got ${inspect(load, { depth: -1 })}.`,
      );
    }
    return new FollowSource<Awaited<TSnapshot>, TData>(this.topics, topicKey, load, options);
  }

  /** The id to subscribe from in order to get every event that is published after this call. */
  async position<TPattern extends string>(topic: Topic<TPattern>, params: TopicParams<TPattern>): Promise<string> {
    return toEventId(await this.topics.head(toTopicKey(topic, params)));
  }

  /** Nest's last hook, so that providers can still publish in their earlier ones. It waits for pending publishes. */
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
  TRPCPubSub,
];
