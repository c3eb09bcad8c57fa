import type { TopicKey } from '../../broker/broker.js';
import type { Position } from '../../broker/position.js';
import type { ConnectedSocket } from '../servers/server-connection.js';

const GENERATION_MS = 60_000;
const GENERATION_KEYS = 25_000;

/** The last event of a key that Redis told this node it had stored. */
export interface Acknowledgement {
  readonly topicKey: TopicKey;
  readonly position: Position;
  /** Whether this node ended the key at `position`. */
  readonly isEnd?: boolean;
  /** On the clock of `performance.now()`. */
  readonly at: number;
  /** The last one in which Redis was seen to have it. */
  socket: ConnectedSocket;
}

/**
 * A new primary cannot know what the old one acknowledged and never passed on, and neither can a subscriber that did
 * not hear it. The publisher can. It remembers its latest keys, in two generations so that forgetting costs nothing.
 */
export class Acknowledged {
  private young = new Map<string, Acknowledgement>();
  private old = new Map<string, Acknowledgement>();
  private youngSince = performance.now();

  add(acknowledgement: Acknowledgement): void {
    if (this.young.size >= GENERATION_KEYS || acknowledgement.at - this.youngSince > GENERATION_MS) {
      this.old = this.young;
      this.young = new Map();
      this.youngSince = acknowledgement.at;
    }
    this.young.set(acknowledgement.topicKey.key, acknowledgement);
  }

  /** Nothing once the event is older than its history, since the key may then have expired in good order. */
  get(key: string): Acknowledgement | undefined {
    const found = this.young.get(key) ?? this.old.get(key);
    return found && performance.now() - found.at < found.topicKey.history.ttlMs ? found : undefined;
  }

  delete(key: string): void {
    this.young.delete(key);
    this.old.delete(key);
  }

  keys(): string[] {
    return [...this.young.keys(), ...this.old.keys()];
  }
}
