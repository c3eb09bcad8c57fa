import type { Strip } from '../../call/enhancers/exclusions/exclusions.js';
import { parserIssues } from '../../call/errors/issues.js';
import { toParse, type Parse } from '../../schemas/parser.js';
import { encodePayload } from './codec.js';
import type { Topic } from './topic.js';
import { whenReady } from '../../scheduling/when-ready.js';

const parsers = new WeakMap<Topic, Parse>();

/**
 * Validates and encodes a payload. With a synchronous schema this is synchronous, so a later change by the caller of an
 * unawaited `publish` is not stored. `strip` removes the fields that the app's serializer excludes.
 */
export function toStoredPayload(
  topic: Topic,
  payload: unknown,
  strip?: Strip | Promise<Strip>,
  problem?: string,
): string | Promise<string> {
  if (strip instanceof Promise) return strip.then((loaded) => toStoredPayload(topic, payload, loaded, problem));
  const removed: string[] = [];
  const clean = (value: unknown): unknown => {
    if (!strip) return value;
    const stripped = strip(value);
    removed.push(...stripped.removed);
    return stripped.value;
  };
  const refuse = (cause: unknown): never => {
    const note =
      removed.length > 0 ? ` (the app's serializer excludes ${[...new Set(removed)].join(', ')} from the payload)` : '';
    const start = problem ?? `Cannot publish to the topic "${topic.pattern}"`;
    throw new TypeError(`${start}: ${reasonOf(cause)}${note}`, { cause });
  };
  let parse = parsers.get(topic);
  if (!parse) parsers.set(topic, (parse = toParse(topic.schema)!));
  try {
    // Fields are stripped before the schema, which may copy an entity into a plain object, and after the schema, which
    // may create an entity.
    const encoded = whenReady(parse(clean(payload)), (parsed) => encodePayload(clean(parsed)));
    return typeof encoded === 'string' ? encoded : encoded.catch(refuse);
  } catch (error) {
    return refuse(error);
  }
}

function reasonOf(error: unknown): string {
  const issues = parserIssues(error)?.map(({ path, message }) => `${['payload', ...path].join('.')}: ${message}`);
  return issues?.join('; ') ?? (error instanceof Error ? error.message : String(error));
}
