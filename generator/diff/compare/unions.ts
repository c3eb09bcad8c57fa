// Tells the members of a union apart.
import { isObject, isUnit, keyword, once, type Member, type ObjectMember, type Type } from '../types.js';
import { isBlank } from './objects.js';
import { unitsOf } from './scalars.js';

/** Returns the fields whose values are all literals, with those values. */
const tagsOf = once(({ fields }: ObjectMember) => {
  const tags = [...fields].filter(([, { type }]) => type.members.length > 0 && type.members.every(isUnit));
  return new Map(
    tags.map(([key, { type, optional }]) => [key, [...unitsOf(type), ...(optional ? [keyword('undefined')] : [])]]),
  );
});

/** Returns the keys of the fields that have no value in common between `one` and `other`. */
function tagsBetween(one: Member, other: Member): string[] {
  if (!isObject(one) || !isObject(other)) return [];
  const others = tagsOf(other);
  const differing = [...tagsOf(one)].filter(([key, values]) =>
    others.get(key)?.every((value) => !values.includes(value)),
  );
  return differing.map(([key]) => key);
}

/** Returns the key of the field that tells `member` from the most other members of its union, if any field does. */
export function tagOf(member: Member, union: Type): string | undefined {
  const counts = new Map<string, number>();
  for (const key of union.members.flatMap((other) => tagsBetween(member, other)))
    counts.set(key, (counts.get(key) ?? 0) + 1);
  return [...counts].sort(([, a], [, b]) => b - a)[0]?.[0];
}

/** Tells whether two members can be compared part by part. */
function isSameKind(one: Member, other: Member): boolean {
  if (one.kind === 'builtin' && other.kind === 'builtin')
    return one.name === other.name && one.args.length === other.args.length;
  return one.kind === other.kind && (one.kind === 'object' || one.kind === 'list');
}

/** Returns the members of `type` that may share values with `member`. */
export function candidatesFor(member: Member, type: Type): Member[] {
  const alike = type.members.filter((other) => isSameKind(member, other));
  return alike.length === 1 ? alike : alike.filter((other) => tagsBetween(member, other).length === 0);
}

/**
 * Returns a key that `sent` adds to `home` and that one of `rivals` has too. `key in value` would then pick the wrong
 * member.
 */
export function misleadingKey(sent: Member, home: Member, rivals: Member[]): string | undefined {
  if (!isObject(sent) || !isObject(home) || rivals.length < 2) return undefined;
  const isOwned = (key: string): boolean => rivals.some((rival) => isObject(rival) && rival.fields.has(key));
  return [...sent.fields].find(([key, field]) => !home.fields.has(key) && !isBlank(field) && isOwned(key))?.[0];
}

/** Returns the share of keys that two objects have in common. Other members of the same kind count as alike. */
function likeness(one: Member, other: Member): number {
  if (!isObject(one) || !isObject(other)) return 1;
  const shared = [...one.fields.keys()].filter((key) => other.fields.has(key)).length;
  const all = one.fields.size + other.fields.size - shared;
  return all === 0 ? 1 : shared / all;
}

/**
 * Returns the member of `free` that is most likely another version of `member`. `member` belongs to `sent`, and `free`
 * to `taken`.
 */
export function partnerOf(member: Member, sent: Type, taken: Type, free: Member[]): Member | undefined {
  const alike = free.filter((other) => isSameKind(member, other));
  if ([sent, taken].every(({ members }) => members.filter((other) => isSameKind(member, other)).length === 1))
    return alike[0];
  const tag = tagOf(member, sent);
  const likely = alike.filter((other) => {
    const differing = tagsBetween(member, other);
    const key = differing.length > 0 ? (tag ?? tagOf(other, taken)) : undefined;
    return likeness(member, other) > 0 && !differing.some((one) => one === key);
  });
  return likely.sort((a, b) => likeness(member, b) - likeness(member, a))[0];
}
