import { createHash } from 'node:crypto';
import { inspect } from 'node:util';
import { checkPattern, keyOf } from '../../pubsub/topics/topic.js';

/** A name for data that live queries read, with one key for each value of its params. Made by {@link defineTag}. */
export interface Tag<TPattern extends string = string> {
  readonly kind: 'tag';
  readonly pattern: TPattern;
}

/** Every node hears every key, so a long key travels as its hash. */
const MAX_KEY_LENGTH = 128;

let isAnyDefined = false;

/**
 * Describes a tag. `pattern` is segments joined by `/`, of which those like `:teamId` are params. A query depends on
 * one key of a tag, and only an `invalidate` with the same params reaches it: there are no wildcards.
 *
 * @example
 * ```ts
 * import { defineTag } from 'nestjs-trpc-gateway';
 *
 * export const teamIssues = defineTag('teams/:teamId/issues');
 * export const allTeams = defineTag('teams');
 * ```
 */
export function defineTag<const TPattern extends string>(pattern: TPattern): Tag<TPattern> {
  checkPattern(pattern, 'tag');
  useTags();
  return Object.freeze({ kind: 'tag', pattern });
}

/** Notes that this process may invalidate. Until then, calls skip the cost of tracking their invalidations. */
export function useTags(): void {
  isAnyDefined = true;
}

export function areTagsUsed(): boolean {
  return isAnyDefined;
}

/** The key of a tag, built as a topic's key is. Nodes of two releases must agree on it, so the rule is fixed. */
export function toTagKey(tag: Tag, params: unknown): string {
  if (tag?.kind !== 'tag') {
    throw new TypeError(`Expected a tag from defineTag(), but got ${inspect(tag, { depth: 0 })}.`);
  }
  const key = keyOf(tag.pattern, params, 'tag');
  return key.length <= MAX_KEY_LENGTH ? key : `#${createHash('sha256').update(key).digest('base64url')}`;
}
