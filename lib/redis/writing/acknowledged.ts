import type { TopicKey } from '../../broker/broker.js';
import type { Position } from '../../broker/position.js';
import type { ConnectedSocket } from '../servers/server-connection.js';

const GENERATION_MS = 60_000;
const GENERATION_KEYS = 25_000;

/** The last event of a key that Redis has acknowledged to this node. */
export interface Acknowledgement {
  readonly topicKey: TopicKey;
  readonly position: Position;
  /** Whether this node ended the key at `position`. */
  readonly isEnd?: boolean;
  /** On the clock of `performance.now()`. */
  readonly at: number;
  /** The last socket on which Redis was seen to have the event. */
  socket: ConnectedSocket;
}

/**
 * Remembers the last acknowledged event of this node's recent keys. Only the publisher can detect that a failover has
 * lost such an event: the new primary never had the event, and a subscriber may not have received it. The keys are kept
 * in two generations, so that forgetting old keys costs nothing. A key is remembered for at least a minute (or `ttlMs`, if
 * less), up to `GENERATION_KEYS` keys. An event whose successors have left the history cannot be checked.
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

  /** `undefined` once the event is older than `history.ttlMs`, because the key may then have expired normally. */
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
