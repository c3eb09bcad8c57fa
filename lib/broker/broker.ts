import type { ModuleRef } from '@nestjs/core';
import type { Position } from './position.js';
import type { PresenceStore } from './presence-store.js';
import type { StreamEnd } from './stream-end.js';

/** How much of a key's past is kept for subscribers that resume or fall behind. */
export interface TopicHistory {
  /** Events kept for each key. Default: 1000. */
  readonly size: number;
  /** How long an event is kept, and how long an unused key is kept. Default: 600 000. */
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
  /** The stamp of the position before this event. */
  readonly previous: string;
  /** One line of JSON, which a broker does not look into. */
  readonly payload: string;
}

/** The newest position of a key, and the state of the key's stream. */
export interface Head extends Position {
  /** Set once the key has ended. No event follows this position. */
  readonly end?: StreamEnd;
  /** Set while a producer holds the key: the time until the key ends with an error, unless the producer writes. */
  readonly leaseLeftMs?: number;
}

/** Receives the live events of one key. Neither method throws. */
export interface KeyListener {
  /** An event was stored. Entries may be lost or repeated, as long as `onPossibleGap` follows a loss. */
  onEntry(entry: Entry): void;
  /** The head may have changed unannounced: listening has just begun or was interrupted, or a stream began or ended. */
  onPossibleGap(): void;
}

/** One write of a producer. A write with no payloads and no end only renews the lease. */
export interface StreamWrite {
  readonly producerId: string;
  /** How many events this producer stored before. The count makes a repeat harmless, and reveals lost events. */
  readonly written: number;
  readonly payloads: readonly string[];
  readonly end?: StreamEnd;
}

/**
 * The part of a broker for keys that end. No event of a key expires while a producer holds the key. An ended key is
 * kept for `history.ttlMs`, with or without subscribers, and then counts as new.
 */
export interface StreamStore {
  /** A key ends with `PRODUCER_LOST` when its producer has not written for this long. May be `Infinity`. */
  readonly leaseMs: number;
  /** Gives the key to a producer. `false` if the key has another producer, or has ended. */
  claim(topicKey: TopicKey, producerId: string): Promise<boolean>;
  /** `false`, with nothing stored, if the producer no longer holds the key. */
  write(topicKey: TopicKey, write: StreamWrite): Promise<boolean>;
  /** Ends the key without an error, unless the key has ended already. */
  end(topicKey: TopicKey): Promise<void>;
  /** The position before the key's first event. `undefined` if the history has lost that event. */
  start(topicKey: TopicKey): Promise<Position | undefined>;
}

/**
 * What one app needs of a broker. Subscribers wait out a failure for which {@link isUnavailable} holds. Any other
 * failure ends their subscriptions.
 */
export interface BrokerConnection {
  /** Unset for a broker that cannot end a key. Such a broker is never given an `idempotencyKey` either. */
  readonly streams?: StreamStore;
  /** Unset for a broker that cannot hold presence rooms. */
  readonly presence?: PresenceStore;
  /**
   * Stores an event, once, or rejects if the key has ended. For `history.ttlMs`, a repeated `idempotencyKey` stores
   * nothing and gives the first event's position. All calls for one key but `read` take effect in call order.
   */
  append(topicKey: TopicKey, payload: string, idempotencyKey?: string): Promise<Position>;
  /** The newest position. A key that has no log gets an empty log, so that a subscriber can resume from the position. */
  head(topicKey: TopicKey): Promise<Head>;
  /**
   * The next entries after a position, as many as suits the broker; none after the newest position. `undefined` if
   * the log never had that position, or has lost the next entry.
   */
  read(topicKey: TopicKey, after: Position): Promise<Entry[] | undefined>;
  /** Reports the key's events, and keeps its log alive, until the returned function is called. A key has one listener. */
  listen(topicKey: TopicKey, listener: KeyListener): () => void;
  /** Called once, when no write is pending. */
  close(): Promise<void>;
}

/** Stores the events of topics and carries them between nodes, such as `redisBroker()`. Its members are not public API. */
export interface TRPCBroker {
  /** Called once by each app that is built with this broker, before the app's other providers are ready. */
  connect(app: ModuleRef): BrokerConnection;
}

/** Whether a broker's failure may pass, so that the caller should try again. */
export function isUnavailable(error: unknown): boolean {
  return (error as { code?: unknown } | undefined)?.code === 'SERVICE_UNAVAILABLE';
}
