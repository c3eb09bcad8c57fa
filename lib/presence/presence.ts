import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import type { StoredMember } from '../broker/presence-store.js';
import type { Strip } from '../call/enhancers/exclusions/exclusions.js';
import type { Schema } from '../decorators/metadata.js';
import { decodePayload } from '../pubsub/topics/codec.js';
import { toStoredPayload } from '../pubsub/topics/payload.js';
import { defineTopic, toTopicKey, type Topic } from '../pubsub/topics/topic.js';
import type { SchemaType } from '../schemas/parser.js';

const MAX_ID_LENGTH = 256;
/** Every node hears the key of each change, so a long key is replaced by its hash. */
const MAX_KEY_LENGTH = 128;

/** The options of {@link definePresence}. */
export interface PresenceOptions {
  /** The members of a node that has died are gone within this time. From 1000 to 3 600 000. Default: 30 000. */
  ttlMs?: number;
  /** The most members of one room. A further `join` fails with `TOO_MANY_REQUESTS`. Up to 10 000. Default: 1000. */
  maxMembers?: number;
  /** The largest state, as it is stored. A larger state fails with a `TypeError`. Up to 65 536. Default: 1024. */
  maxStateBytes?: number;
}

/** A family of rooms, one for each value of its params. Made by {@link definePresence}. */
export interface Presence<TPattern extends string = string, TInput = unknown, TState = TInput> extends Readonly<
  Required<PresenceOptions>
> {
  readonly kind: 'presence';
  /** Holds the pattern and the schema of a state. */
  readonly states: Topic<TPattern, TInput, TState>;
}

/** One member of a room. Subscriptions with the same `id` count as one member. */
export interface PresenceMember<TState> {
  id: string;
  state: TState;
}

/**
 * Describes who can be present somewhere. `pattern` is segments joined by `/`, of which those like `:id` are params.
 * `schema` checks each member's state. Every member of a room sees every state, so keep secrets out of the state.
 *
 * @example
 * ```ts
 * import { definePresence } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * export const viewers = definePresence('issues/:id/viewers', z.object({ name: z.string(), typing: z.boolean() }));
 * ```
 */
export function definePresence<const TPattern extends string, TSchema extends Schema>(
  pattern: TPattern,
  schema: TSchema,
  { ttlMs = 30_000, maxMembers = 1000, maxStateBytes = 1024 }: PresenceOptions = {},
): Presence<TPattern, SchemaType<TSchema, 'input'>, SchemaType<TSchema, 'output'>> {
  const states = defineTopic(pattern, schema);
  const requireWithin = (name: string, value: number, least: number, most: number): void => {
    if (Number.isInteger(value) && value >= least && value <= most) return;
    throw new TypeError(
      `"${name}" of the presence "${pattern}" must be a whole number from ${least} to ${most}, but got ${inspect(value)}.`,
    );
  };
  requireWithin('ttlMs', ttlMs, 1000, 3_600_000);
  requireWithin('maxMembers', maxMembers, 1, 10_000);
  requireWithin('maxStateBytes', maxStateBytes, 1, 65_536);
  return Object.freeze({ kind: 'presence', states, ttlMs, maxMembers, maxStateBytes });
}

/** A room's key in the broker, which is also the tag of its changes. No topic's or tag's key starts with `%%`. */
export function toRoomKey(presence: Presence, params: unknown): string {
  if (presence?.kind !== 'presence') {
    throw new TypeError(`Expected a presence from definePresence(), but got ${inspect(presence, { depth: 0 })}.`);
  }
  const { key } = toTopicKey(presence.states, params);
  return key.length <= MAX_KEY_LENGTH
    ? `%%presence/${key}`
    : `%%presence=${createHash('sha256').update(key).digest('base64url')}`;
}

/** Validates and encodes a member. `strip` removes the fields that the app's serializer excludes. */
export async function toStoredMember(
  { states, maxStateBytes }: Presence,
  member: PresenceMember<unknown>,
  strip: Strip | Promise<Strip> | undefined,
): Promise<StoredMember> {
  const problem = `Cannot store a member of the presence "${states.pattern}"`;
  const id: unknown = member?.id;
  if (typeof id !== 'string' || id === '' || id.length > MAX_ID_LENGTH) {
    const got = inspect(id, { depth: 0, maxStringLength: 40 });
    throw new TypeError(`${problem}: "id" must be a string of 1 to ${MAX_ID_LENGTH} characters, but got ${got}.`);
  }
  const state = await toStoredPayload(states, member.state, strip, problem);
  const bytes = Buffer.byteLength(state);
  if (bytes > maxStateBytes)
    throw new TypeError(`${problem}: the state has ${bytes} bytes, and "maxStateBytes" is ${maxStateBytes}.`);
  return [JSON.stringify(id), state];
}

/** Decodes a new copy of a room's members, ordered by id. The JSON of the ids sorts differently. */
export function toMembers(stored: readonly StoredMember[]): PresenceMember<unknown>[] {
  return stored
    .map(([id, state]) => ({ id: JSON.parse(id) as string, state: decodePayload(state) }))
    .sort((a, b) => (a.id < b.id ? -1 : 1));
}
