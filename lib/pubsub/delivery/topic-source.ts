import { AsyncResource } from 'node:async_hooks';
import type { TopicKey } from '../../broker/broker.js';
import { currentSubscriber } from '../../streams/current-subscriber.js';
import type { Subscriber } from '../../streams/feed.js';
import { Cursor, type Filter } from './cursor.js';
import type { TopicManager } from './topic-manager.js';
import { PositionReporter } from '../../resume/position-reporter.js';

/** The options of `TRPCPubSub.subscribe()` and `follow()`. */
export interface SubscribeOptions<TData> {
  /** Decides for each event whether this subscriber gets the event. If the filter throws, the subscription ends with that error. */
  filter?(data: TData): boolean | Promise<boolean>;
  /**
   * Start after this event id, or at this result of `position()`. Default: now. A client that resumes sends a newer
   * id, which wins.
   */
  lastEventId?: string | null;
  /**
   * For `subscribe()` alone. `'start'` begins with the key's first event, or fails with `PRECONDITION_FAILED` if the
   * history has lost that event. A last event id wins. Default: `'now'`.
   */
  from?: 'start' | 'now';
  /** How long `from: 'start'` waits for a key that has not begun, before it fails with `NOT_FOUND`. Default: 10 000. */
  startTimeoutMs?: number;
  /** Ends the subscription, without an error. */
  signal?: AbortSignal;
  /**
   * With `false`, the subscription ignores the last event id and the signal of the surrounding `@Subscription` call.
   * Default: `true`.
   */
  inherit?: boolean;
}

/** What a subscriber takes over from the call that it serves. */
export interface Inherited {
  readonly lastEventId?: string;
  readonly signal?: AbortSignal;
  readonly positionReporter?: PositionReporter;
}

/**
 * The keys for which a call has already used its last event id. A generator that subscribes again has moved past that
 * id.
 */
const resumedKeys = new WeakMap<Subscriber, Set<string>>();

/** One key and the options to read it with. A source holds nothing open until it is read. */
export abstract class TopicSource<TData> {
  readonly filter: Filter | undefined;

  constructor(
    protected readonly topics: TopicManager,
    readonly topicKey: TopicKey,
    protected readonly options: SubscribeOptions<TData>,
  ) {
    // Without the binding, a filter would see the publisher's AsyncLocalStorage stores, such as its user or tenant.
    this.filter = options.filter && AsyncResource.bind(options.filter as Filter);
  }

  /** The id that a call with this last event id starts after, if any. */
  startId(lastEventIdOfCall: string | undefined): string | undefined {
    return (this.options.inherit !== false && lastEventIdOfCall) || this.options.lastEventId || undefined;
  }

  /** For a source that a procedure returned directly. The transport closes the feed, so no signal is needed. */
  protected inheritFrom({ resumeState, lastEventId }: Subscriber): Inherited {
    if (this.options.inherit === false) return {};
    return {
      // A provisional position is newer than an id in the input, because the client sent that input the first time too.
      lastEventId: resumeState?.provisionalStart(this.topicKey.key) ?? lastEventId,
      positionReporter: resumeState && new PositionReporter(resumeState, this.topicKey, this.topics),
    };
  }

  /** For a source that the app's code iterates. */
  protected inheritFromScope(): Inherited {
    const subscriber = this.options.inherit === false ? undefined : currentSubscriber();
    if (!subscriber) return {};
    const { lastEventId, positionReporter } = this.inheritFrom(subscriber);
    const isFirstUse = lastEventId !== undefined && takeFirstUse(subscriber, this.topicKey.key);
    return { lastEventId: isFirstUse ? lastEventId : undefined, positionReporter, signal: subscriber.signal };
  }

  /** A cursor that has no position yet. */
  protected newCursor(wake: () => void, { signal, positionReporter }: Inherited): Cursor {
    const cursor = new Cursor(this.topics.fanoutOf(this.topicKey), wake, this.filter, positionReporter);
    if (this.options.signal) cursor.endOn(this.options.signal);
    if (signal) cursor.endOn(signal);
    return cursor;
  }
}

function takeFirstUse(subscriber: Subscriber, key: string): boolean {
  const keys = resumedKeys.get(subscriber) ?? new Set();
  if (keys.has(key)) return false;
  resumedKeys.set(subscriber, keys.add(key));
  return true;
}
