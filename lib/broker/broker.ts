import type { ModuleRef } from '@nestjs/core';
import type { Position } from './position.js';

/** How much of a key's past is kept for subscribers that resume or fall behind. */
export interface TopicHistory {
  /** Events kept for each key. Default: 1000. */
  readonly size: number;
  /** How long an event is kept, and a key that nobody uses. Default: 600 000. */
  readonly ttlMs: number;
}

/** One key of a topic, with the history that the topic asks for. */
export interface TopicKey {
  /** Only letters, digits and `_ . - % = /`. */
  readonly key: string;
  readonly history: TopicHistory;
}

/** A stored event. Offsets of a key count up from 1 with no holes. */
export interface Entry extends Position {
  /** The stamp of the position before this one. */
  readonly previous: string;
  /** One line of JSON, which a broker does not look into. */
  readonly payload: string;
}

/** Hears of one key. Neither method throws. */
export interface KeyListener {
  /** An event was stored. Entries may be lost or repeated, as long as `onDoubt` follows a loss. */
  onEntry(entry: Entry): void;
  /** Entries may have gone unheard: the watch has just begun, or was interrupted. */
  onDoubt(): void;
}

/**
 * What one app needs of a broker. A `TRPCError` with the code `SERVICE_UNAVAILABLE` marks a failure that may pass:
 * subscribers wait it out. Any other failure ends them.
 */
export interface BrokerConnection {
  /** Stores an event, once. Calls of `append` and `head` for one key take effect in the order in which they were made. */
  append(topicKey: TopicKey, payload: string): Promise<Position>;
  /** The newest position. A key that has no log gets an empty one, so that the position can be resumed from. */
  head(topicKey: TopicKey): Promise<Position>;
  /**
   * The next entries after a position, as many as suits the broker; none if it is the newest. `undefined` if the
   * log never had that position, or has lost the entry after it.
   */
  read(topicKey: TopicKey, after: Position): Promise<Entry[] | undefined>;
  /** Reports the key's events, and keeps its log alive, until the returned function is called. One watch a key. */
  watch(topicKey: TopicKey, listener: KeyListener): () => void;
  /** Called once, when no `append` is pending. */
  close(): Promise<void>;
}

/** Stores the events of topics and carries them between nodes, such as `redisBroker()`. Its members are not public API. */
export interface TRPCBroker {
  /** Called once by each app that is built with this broker, before the app's other providers are ready. */
  connect(app: ModuleRef): BrokerConnection;
}
