import { randomUUID } from 'node:crypto';
import { TRPCError } from '@trpc/server';

/** A place in the log of one key: just after the event with this offset, or at the start for offset 0. */
export interface Position {
  readonly offset: number;
  /**
   * Random text that distinguishes this log from any other log with the same offsets: the log of another key, or of the
   * same key after the broker lost data. A broker may keep one stamp for the life of a log. A new stamp for each event
   * also reveals a log that was rolled back, and keeps clients from guessing an earlier id.
   */
  readonly stamp: string;
}

// Clients keep ids across deployments, so a change of this format needs a new version in front.
export const TOPIC_EVENT_ID = /^1\.(0|[1-9]\d{0,14})\.([\w-]{1,64})$/;

export function newStamp(): string {
  // The last group of a UUID is all random, and Node draws UUIDs from a pool, which is cheaper than randomBytes.
  return randomUUID().slice(-12);
}

export function toEventId({ offset, stamp }: Position): string {
  return `1.${offset}.${stamp}`;
}

/** Throws `PRECONDITION_FAILED` for anything that is not an event id. */
export function parseEventId(id: unknown): Position {
  const match = typeof id === 'string' ? TOPIC_EVENT_ID.exec(id) : null;
  if (!match) throw eventsMissed('"lastEventId" is not an event id of a topic');
  return { offset: Number(match[1]), stamp: match[2]! };
}

export function isSamePosition(a: Position, b: Position): boolean {
  return a.offset === b.offset && a.stamp === b.stamp;
}

/** The error of a subscriber that cannot be given every event. */
export class EventsMissedError extends TRPCError {}

export function eventsMissed(
  reason = 'the history of this topic does not hold the position to resume from',
): TRPCError {
  return new EventsMissedError({
    code: 'PRECONDITION_FAILED',
    message: `Events were missed: ${reason}. Load the current state and subscribe again.`,
  });
}
