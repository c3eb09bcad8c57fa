// How invalidations travel. Nodes of two releases share this format during a rolling deployment.
import type { TopicKey } from '../../broker/broker.js';

/**
 * The one broker key for all tags. No topic can have it, because a `%` in a topic's key starts an escape. The short
 * history only saves reads: a node that has missed more treats every tag as changed.
 */
export const INVALIDATIONS: TopicKey = { key: '%%tags', history: { size: 1000, ttlMs: 60_000 } };

/** The payload of one event. */
export interface Invalidation {
  readonly v: 1;
  /** The app that sent the event. That app has already told its own watchers. */
  readonly from: string;
  /** The keys that changed. Unset if any key may have changed. */
  readonly keys?: readonly string[];
}
