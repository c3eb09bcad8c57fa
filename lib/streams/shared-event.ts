import { isTrackedEnvelope, tracked } from '@trpc/server';
import { TOPIC_EVENT_ID } from '../broker/position.js';

/** An event that many subscribers get as the very same object, so that work on it is done once. */
abstract class Shared {
  private memoKey: object | undefined;
  private memoValue: unknown;
  private moreMemos: Map<object, unknown> | undefined;

  /** Calls `make` once for each `key`, and returns the same result from then on. */
  once<T>(key: object, make: (event: this) => T): T {
    if (this.memoKey === key) return this.memoValue as T;
    if (this.moreMemos?.has(key)) return this.moreMemos.get(key) as T;
    const value = make(this);
    // Nearly every event has one memo, and a history keeps many events, so the first memo is stored without a map.
    if (this.memoKey) (this.moreMemos ??= new Map()).set(key, value);
    else [this.memoKey, this.memoValue] = [key, value];
    return value;
  }
}

/** A shared event that is tracked. Its data must never change. */
export class SharedEvent extends Shared {
  constructor(
    readonly id: string,
    readonly data: unknown,
    /** Makes a new copy of the data, or a promise of a copy, for a reader who might change the data. */
    readonly remake?: () => unknown,
  ) {
    super();
  }
}

/** A shared event without an id, such as a value of a live query. Its data must never change. */
export class SharedValue extends Shared {
  constructor(
    readonly data: unknown,
    /** Makes a new copy of the data, or a promise of a copy, for a reader who might change the data. */
    readonly remake?: () => unknown,
  ) {
    super();
  }
}

export function isShared(event: unknown): event is SharedEvent | SharedValue {
  return event instanceof Shared;
}

export const TO_TRACKED = Symbol.for('nestjs-trpc-gateway:to-tracked');

/** An event that counts as `tracked()` when a procedure yields it. */
export interface Trackable {
  /** A `SharedEvent`, or the result of `tracked()`. */
  [TO_TRACKED](): unknown;
}

/** Turns a {@link Trackable} into its tracked event, and leaves any other event as it is. */
export function resolveTrackable(event: unknown): unknown {
  return typeof event === 'object' && event !== null && TO_TRACKED in event
    ? (event as Trackable)[TO_TRACKED]()
    : event;
}

/**
 * The event as it goes to a client. A copy of a topic's event, `{ ...event, data }`, looks the same to the client as
 * the original. The copy is therefore tracked too, or a reconnect would skip missed events in silence.
 */
export function forClient(yielded: unknown): unknown {
  const event = resolveTrackable(yielded);
  if (typeof event !== 'object' || event === null || event instanceof SharedEvent || !('data' in event)) return event;
  const { id, data } = event as { id?: unknown; data: unknown };
  const isCopy = typeof id === 'string' && TOPIC_EVENT_ID.test(id) && Object.keys(event).length === 2;
  return isCopy ? tracked(id, data) : event;
}

/** The event as a middleware, an interceptor or a server-side caller gets it. May return a promise. */
export function forCode(yielded: unknown): unknown {
  const event = resolveTrackable(yielded);
  if (event instanceof SharedValue && event.remake) return event.remake();
  if (!(event instanceof SharedEvent) || !event.remake) return toTRPCEvent(event);
  return Promise.resolve(event.remake()).then((data) => tracked(event.id, data));
}

/** The event as tRPC's own adapters and callers expect it. */
export function toTRPCEvent(event: unknown): unknown {
  if (event instanceof SharedValue) return event.data;
  return event instanceof SharedEvent ? tracked(event.id, event.data) : event;
}

/** The id and data of an event that has an id. */
export function trackedParts(event: unknown): { id: string; data: unknown } | undefined {
  if (event instanceof SharedEvent) return event;
  return isTrackedEnvelope(event) ? { id: event[0], data: event[1] } : undefined;
}
