import { inspect } from 'node:util';
import { toParse, type SchemaType } from '../../schemas/parser.js';
import type { TopicKey, TopicHistory } from '../../broker/broker.js';

/** Any parser that tRPC accepts. */
type Schema = Parameters<typeof toParse>[0];

type ParamNames<TPattern extends string> = TPattern extends `${infer Segment}/${infer Rest}`
  ? ParamNames<Segment> | ParamNames<Rest>
  : TPattern extends `:${infer Name}`
    ? Name
    : never;

/** The params of a pattern: `'rooms/:roomId'` gives `{ roomId }`. The number 7 and the text `'7'` are the same key. */
export type TopicParams<TPattern extends string> = string extends TPattern
  ? Record<string, string | number | bigint>
  : { [Name in ParamNames<TPattern>]: string | number | bigint };

/** A family of event streams, one for each value of its params. A topic holds no state. Made by {@link defineTopic}. */
export interface Topic<TPattern extends string = string, TPayload = unknown, TData = TPayload> {
  readonly pattern: TPattern;
  readonly schema: Schema;
  readonly history: TopicHistory;
  readonly maxPayloadBytes?: number;
  readonly maxPendingPublishes?: number;
  /** The types that `publish` takes and that subscribers get. Never set at run time. */
  readonly '~types'?: { payload: TPayload; data: TData };
}

/** The options of {@link defineTopic}. */
export interface TopicOptions {
  history?: Partial<TopicHistory>;
  /** The largest payload, as it is stored. `publish` rejects a larger payload. Default: 16 MiB. */
  maxPayloadBytes?: number;
  /**
   * How many publishes to one key may wait on one node. Past that, `publish` rejects with `TOO_MANY_REQUESTS`.
   * Default: 100 000.
   */
  maxPendingPublishes?: number;
}

const MAX_PAYLOAD_BYTES = 16 * 1024 * 1024;
export const MAX_PENDING_PUBLISHES = 100_000;

const SEGMENT = /^(:[A-Za-z_$][\w$]*|[^:]+)$/;

/**
 * Describes a topic. `pattern` is segments joined by `/`, and a segment like `:roomId` is a param. `schema` is any
 * parser that tRPC accepts, and checks each payload once, when it is published. Each set of param values is a key with
 * its own order and history. Renaming a param makes new keys, so connected clients cannot resume.
 *
 * @example
 * ```ts
 * import { defineTopic } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * export const messages = defineTopic('rooms/:roomId/messages', z.object({ text: z.string() }), {
 *   history: { size: 200 },
 * });
 * ```
 */
export function defineTopic<const TPattern extends string, TSchema extends Schema>(
  pattern: TPattern,
  schema: TSchema,
  options: TopicOptions = {},
): Topic<TPattern, SchemaType<TSchema, 'input'>, SchemaType<TSchema, 'output'>> {
  checkPattern(pattern, 'topic');
  if (!toParse(schema)) {
    throw new TypeError(
      `The topic "${pattern}" needs a schema, but got ${inspect(schema, { depth: 0 })}. Is there a circular import?`,
    );
  }
  const history = { size: options.history?.size ?? 1000, ttlMs: options.history?.ttlMs ?? 600_000 };
  const { maxPayloadBytes = MAX_PAYLOAD_BYTES, maxPendingPublishes = MAX_PENDING_PUBLISHES } = options;
  const numbers = {
    'history.size': history.size,
    'history.ttlMs': history.ttlMs,
    maxPayloadBytes,
    maxPendingPublishes,
  };
  for (const [name, value] of Object.entries(numbers)) {
    if (!Number.isInteger(value) || value < 1 || value > 1e13) {
      throw new TypeError(
        `"${name}" of the topic "${pattern}" must be a whole number from 1 to 1e13, but got ${inspect(value)}.`,
      );
    }
  }
  return Object.freeze({ pattern, schema, history: Object.freeze(history), maxPayloadBytes, maxPendingPublishes });
}

/** Returns `stored`, or throws if the payload is too large for the topic. */
export function checkSize({ pattern, maxPayloadBytes = MAX_PAYLOAD_BYTES }: Topic, stored: string): string {
  const bytes = Buffer.byteLength(stored);
  if (bytes <= maxPayloadBytes) return stored;
  throw new TypeError(
    `Cannot publish to the topic "${pattern}": the payload has ${bytes} bytes, and its "maxPayloadBytes" is ${maxPayloadBytes}. Publish an id to load it by, or raise that option.`,
  );
}

/**
 * `rooms/:roomId` with `{ roomId: 'a/b' }` has the key `rooms/roomId=a%2Fb`. Keys are stored, so this rule is fixed.
 * The param's name is part of the key, or else `rooms/:roomId` could reach the topic `rooms/all`.
 */
export function toTopicKey(topic: Topic, params: unknown): TopicKey {
  if (typeof topic?.pattern !== 'string' || !topic.history) {
    throw new TypeError(`Expected a topic from defineTopic(), but got ${inspect(topic, { depth: 0 })}.`);
  }
  return { key: keyOf(topic.pattern, params, 'topic'), history: topic.history };
}

/** Fills `params` into the pattern of a topic or tag. Throws for a param that is missing. */
export function keyOf(pattern: string, params: unknown, kind: 'topic' | 'tag'): string {
  const segments = pattern.split('/').map((segment) => {
    if (!segment.startsWith(':')) return escapeText(segment);
    const name = segment.slice(1);
    const value = (params as Record<string, unknown> | undefined)?.[name];
    if (typeof value !== 'string' && typeof value !== 'bigint' && !Number.isFinite(value)) {
      throw new TypeError(
        `The param "${name}" of the ${kind} "${pattern}" must be a string or a number, but got ${inspect(value, { depth: 0 })}.`,
      );
    }
    return `${escapeText(name)}=${escapeText(String(value))}`;
  });
  return segments.join('/');
}

export function checkPattern(pattern: unknown, kind: 'topic' | 'tag'): void {
  if (typeof pattern !== 'string' || !pattern.split('/').every((segment) => SEGMENT.test(segment))) {
    throw new TypeError(
      `The pattern of a ${kind} is names and ":params" joined by "/", such as "rooms/:roomId", but got ${inspect(pattern)}.`,
    );
  }
}

/** The pattern that `key` was made from. `undefined` for the package's own keys, which start with `%%`. */
export function patternOf(key: string): string | undefined {
  if (key.startsWith('%%')) return undefined;
  return key
    .replace(/([^/=]+)=[^/]*/g, ':$1')
    .replace(/%u(\w{4})|%(\w{2})/g, (_, long, short) => String.fromCharCode(parseInt(long ?? short, 16)));
}

// encodeURIComponent would not do, because it throws on half of a surrogate pair.
function escapeText(text: string): string {
  return text.replace(/[^\w.-]/g, (unit) => {
    const hex = unit.charCodeAt(0).toString(16).toUpperCase();
    return hex.length > 2 ? `%u${hex.padStart(4, '0')}` : `%${hex.padStart(2, '0')}`;
  });
}
