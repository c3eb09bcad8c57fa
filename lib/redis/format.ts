// What is stored in Redis. Nodes of two releases share this data during a rolling deployment. Names start with
// `<prefix>:{<key>}`, times are milliseconds on Redis's clock, and each `1` is a format version.
//
//   :events               a stream, which expires ttlMs after the last event
//     <offset>-0            v 1  time <ms>  previous <stamp>  stamp <stamp>  payload <JSON>
//
//   :head                 a hash, which expires ttlMs and three checks after its last use
//     offset, stamp         the newest position
//     restarted             when the log began anew, after a loss
//   After `publishStream` or `end`, the head has more fields, and the head and the events expire ttlMs after `deadline`:
//     stream                1
//     producer              the producer's random id
//     written               how many events the producer has stored
//     deadline              the end of the producer's lease, or the time at which the key ended
//     end                   {}, {"error":{"code":…,"message":…}} or lost; unset past the deadline also means lost
//
//   :live:<db>            a channel; a message of any other form makes a node read the head
//     1 <offset> <previous> <stamp> <payload>
//
//   :receipt:<random>     a string, which expires after twice timeoutMs
//   :receipt:key-<hash>   a string, which expires after ttlMs; <hash> is the SHA-256 of the idempotencyKey in UTF-16LE, as base64url
//     1 <offset> <stamp> <seed>    the position before the write, and the seed of its first stamp
//
//   :members              a presence room, which presence-script.ts describes
import { createHash } from 'node:crypto';
import type { Entry, Head, TopicHistory } from '../broker/broker.js';
import { PRODUCER_LOST, type StreamEnd } from '../broker/stream-end.js';

export const VERSION = '1';

export type StreamEntry = [id: string, fields: string[]];

/** The names in Redis that belong to one key. */
export interface Names {
  readonly head: string;
  readonly events: string;
  /** The start of a receipt's name. */
  readonly receipt: string;
  readonly live: string;
  /** The hash of a presence room. */
  readonly members: string;
}

/**
 * The braces keep the names in one slot of a cluster, and a key holds no brace. A channel's name includes the database,
 * because Redis shares channels between databases.
 */
export function namesOf(prefix: string, db: number, key: string): Names {
  const base = `${prefix}:{${key}}`;
  return {
    head: `${base}:head`,
    events: `${base}:events`,
    receipt: `${base}:receipt:`,
    live: `${base}:live:${db}`,
    members: `${base}:members`,
  };
}

/** The name of the receipt for an `idempotencyKey`. The hash bounds the name's length, and keeps braces out of it. */
export function idempotencyName({ receipt }: Names, idempotencyKey: string): string {
  return `${receipt}key-${createHash('sha256').update(idempotencyKey, 'utf16le').digest('base64url')}`;
}

/** The `end` field of a head, if the key's producer vanished. Any other end is JSON. */
export const LOST = 'lost';

export function toStoredEnd(end: StreamEnd | undefined): string {
  return end ? JSON.stringify(end) : '';
}

/** A key's stream as the scripts report it. Both fields are empty for an ordinary key. */
export type StreamState = [end: string, leaseLeftMs: string];

export function fromStreamState([end, leaseLeftMs]: StreamState): Pick<Head, 'end' | 'leaseLeftMs'> {
  if (end) return { end: end === LOST ? PRODUCER_LOST : (JSON.parse(end) as StreamEnd) };
  return leaseLeftMs ? { leaseLeftMs: Number(leaseLeftMs) } : {};
}

/** How long the head of an ordinary key is kept after its last use. A listening node renews the head well before. */
export function headTtlMs(history: TopicHistory): number {
  return history.ttlMs + 3 * heartbeatMs(history);
}

/** How often a node asks for the head of a key that it listens to. */
export function heartbeatMs({ ttlMs }: TopicHistory): number {
  return Math.min(Math.max(Math.floor(ttlMs / 10), 1000), 30_000);
}

export function fromStream([id, fields]: StreamEntry): Entry & { storedAt: number } {
  const [, version, , time, , previous, , stamp, , payload] = fields;
  if (version !== VERSION || payload === undefined) {
    throw new Error(
      `An event in Redis has the format version ${version}, and this node reads ${VERSION}. Upgrade nestjs-trpc-gateway.`,
    );
  }
  return { offset: parseInt(id), storedAt: Number(time), previous: previous!, stamp: stamp!, payload };
}

const MESSAGE_START = new RegExp(`^${VERSION} (\\d+) (\\S+) (\\S+) `);

/** `undefined` for a message of any other format. */
export function fromMessage(message: string): Entry | undefined {
  const match = MESSAGE_START.exec(message);
  if (!match) return undefined;
  return { offset: Number(match[1]), previous: match[2]!, stamp: match[3]!, payload: message.slice(match[0].length) };
}
