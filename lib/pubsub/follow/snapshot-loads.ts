import { Inject, Injectable, Logger } from '@nestjs/common';
import type { TopicKey } from '../../broker/broker.js';
import { parseEventId, type Position } from '../../broker/position.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import { ReadQueue, type ReadSlot } from '../../scheduling/read-queue.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { patternOf } from '../topics/topic.js';
import type { StoredEvent } from '../topics/topic-event.js';
import { EventRecorder } from './event-recorder.js';
import { isSnapshotAt } from './snapshot-at.js';
import { TopicManager } from '../delivery/topic-manager.js';

export interface Snapshot {
  /** The follower gets the events after this position. */
  readonly position: Position;
  readonly value: unknown;
  /** The events that were published during the load. The history may have lost them by now. */
  readonly recorded: readonly StoredEvent[] | undefined;
  /** Whether the events after `position` may be gone already, so that the follower would need a new snapshot at once. */
  readonly mayBeOutdated: boolean;
}

/** A snapshot, the broker's error from before the loader ran, or `undefined` if every follower had left. */
export type LoadResult = Snapshot | { brokerError: unknown } | undefined;

/** What a follower asks to have loaded. */
export interface LoadRequest {
  readonly topicKey: TopicKey;
  /** Calls the app's loader. `slot` is the load's place in the queue of reads. */
  load(slot: ReadSlot): unknown;
  readonly caller: unknown;
  readonly parentSlot: ReadSlot | undefined;
}

/** One run of a loader, for one follower or for all that share it. */
export class Load {
  /** Rejects with the loader's error. */
  readonly result: Promise<LoadResult>;
  /** Resolves when the load has ended, or has run for so long that it has lost its slot. */
  readonly released: Promise<void>;
  hasBegun = false;
  private followers = 1;
  private slot: ReadSlot | undefined;
  private recorder: EventRecorder | undefined;
  private onReleased!: () => void;

  constructor(
    private readonly loads: SnapshotLoads,
    private readonly request: LoadRequest,
    earlier?: Load,
  ) {
    this.released = new Promise((resolve) => (this.onReleased = resolve));
    this.result = this.run(earlier);
  }

  /** Returns `false` if the load has begun or been given up. It could then miss a write from before the follower came. */
  join(): boolean {
    if (this.hasBegun || this.followers === 0) return false;
    this.followers++;
    return true;
  }

  leave(): void {
    if (--this.followers > 0) return;
    this.slot?.cancel();
    this.recorder?.stop();
  }

  private async run(earlier: Load | undefined): Promise<LoadResult> {
    const { topicKey, caller, parentSlot } = this.request;
    if (earlier) await earlier.released;
    const slot = (this.slot = this.loads.reads.request(caller, labelOf(topicKey), parentSlot));
    slot.onSlow = this.onReleased;
    try {
      if (this.followers === 0 || !(await slot.granted)) return undefined;
      this.hasBegun = true;
      return await this.load(slot);
    } finally {
      slot.release();
      this.onReleased();
    }
  }

  /** The position is taken after the wait in the queue, during which it could have left the history. */
  private async load(slot: ReadSlot): Promise<LoadResult> {
    const { topics } = this.loads;
    const { topicKey } = this.request;
    let head: Position;
    try {
      head = await topics.head(topicKey);
    } catch (brokerError) {
      return { brokerError };
    }
    if (this.followers === 0) return undefined;
    const recorder = (this.recorder = new EventRecorder(topics.fanoutOf(topicKey), head));
    try {
      const loaded = await this.request.load(slot);
      const { position, value } = await this.loads.locate(topicKey, loaded, head);
      const recorded = recorder.events;
      return { position, value, recorded, mayBeOutdated: !recorded || position !== head };
    } finally {
      recorder.stop();
    }
  }
}

/** Runs the loaders of `follow()` in the app's queue of reads. */
@Injectable()
export class SnapshotLoads {
  /** The newest load of each shared loader. */
  private readonly shared = new Map<string, Load>();
  private readonly warnings = new Set<string>();

  constructor(
    @Inject(TopicManager) readonly topics: TopicManager,
    readonly reads: ReadQueue,
    @Inject(SETTINGS) readonly settings: Settings,
  ) {}

  start(request: LoadRequest): Load {
    return new Load(this, request);
  }

  /** Followers with one `shareKey` have one load at a time. Those that come during a load share the next. */
  share(shareKey: string, request: LoadRequest): Load {
    // A load inside another read must not wait for a load that is queued behind that read.
    if (request.parentSlot?.state === 'held') return inEmptyAsyncContext(() => this.start(request));
    const newest = this.shared.get(shareKey);
    if (newest?.join()) return newest;
    const load = inEmptyAsyncContext(() => new Load(this, { ...request, caller: shareKey }, newest));
    this.shared.set(shareKey, load);
    void load.released.then(() => this.shared.get(shareKey) === load && this.shared.delete(shareKey));
    return load;
  }

  /** The value that a loader returned and its position: the one from `snapshotAt()`, or else `head`. */
  async locate(topicKey: TopicKey, loaded: unknown, head: Position): Promise<{ position: Position; value: unknown }> {
    if (!isSnapshotAt(loaded)) return { position: head, value: loaded };
    const id = loaded['~snapshotAt'];
    const position = id !== null ? parseEventId(id) : head.offset === 0 ? head : await this.topics.start(topicKey);
    return { position, value: loaded.value };
  }

  warnOfOutdated(topicKey: TopicKey): void {
    this.warnOnce(
      `Snapshots of ${labelOf(topicKey)} are older than the topic's history when they arrive, so followers get no events and load again with back-off. Make the loader faster, raise "history.size" and "history.ttlMs", or give snapshotAt() a newer id.`,
    );
  }

  warnOfLag(topicKey: TopicKey): void {
    this.warnOnce(
      `A follower of ${labelOf(topicKey)} keeps falling behind the topic's history, and each time its loader runs again. The client or this node cannot keep up with the events. Publish fewer events, or raise "history.size" for bursts. With "shared: true", followers share their loads.`,
    );
  }

  private warnOnce(message: string): void {
    if (!this.warnings.has(message)) new Logger('TRPCPubSub').warn(message);
    this.warnings.add(message);
  }
}

function labelOf({ key }: TopicKey): string {
  return `follow("${patternOf(key)}")`;
}
