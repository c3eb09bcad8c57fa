import { inspect } from 'node:util';
import { TOPIC_EVENT_ID } from '../../broker/position.js';

/** What {@link snapshotAt} returns. */
export interface SnapshotAt<TValue> {
  readonly '~snapshotAt': string | null;
  readonly value: TValue;
}

/** The value that followers get from a loader that resolves with `TLoaded`. */
export type SnapshotValue<TLoaded> = TLoaded extends SnapshotAt<infer TValue> ? TValue : TLoaded;

/** `unknown` if the loader may return {@link snapshotAt}. Otherwise, and for a type parameter, no loader has this type. */
export type RequireSnapshotAt<TLoaded> = [Extract<TLoaded, SnapshotAt<unknown>>] extends [never] ? never : unknown;

/**
 * For the loader of `follow()`: a snapshot that holds the events up to `eventId` and no later ones. The follower then
 * gets exactly the events after that id. `null` or `undefined` means that the snapshot holds no event yet.
 *
 * The topic's history must still hold the events after `eventId`. Otherwise the snapshot is loaded again, with back-off.
 *
 * @example
 * ```ts
 * import { defineTopic, snapshotAt, type TRPCPubSub } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * declare const pubsub: TRPCPubSub;
 * declare function readCheckpoint(runId: string): Promise<{ lastEventId: string | null; text: string }>;
 *
 * const tokens = defineTopic('runs/:runId', z.string());
 * const answer = pubsub.follow(tokens, { runId: 'a' }, async () => {
 *   const { lastEventId, text } = await readCheckpoint('a');
 *   return snapshotAt(lastEventId, text);
 * });
 * ```
 */
export function snapshotAt<TValue>(eventId: string | null | undefined, value: TValue): SnapshotAt<TValue> {
  if (eventId != null && (typeof eventId !== 'string' || !TOPIC_EVENT_ID.test(eventId))) {
    throw new TypeError(
      `snapshotAt() needs the id of an event, as publish() or position() gives it, but got ${inspect(eventId, { depth: 0 })}.`,
    );
  }
  const snapshot = { '~snapshotAt': eventId ?? null, value };
  return Object.defineProperty(snapshot, BRAND, { value: true });
}

/** A symbol, so that data which a loader has read cannot pass for a position. */
const BRAND = Symbol.for('nestjs-trpc-gateway:snapshot-at');

export function isSnapshotAt(loaded: unknown): loaded is SnapshotAt<unknown> {
  return typeof loaded === 'object' && loaded !== null && BRAND in loaded;
}
