// The diff libraries work on JSON alone, or match the rows of an array by index or in quadratic time.
// This diff takes a transformer's values, such as `Date`, and finds moved rows in linear time.
import { isPlainObject } from '../../values/plain-object.js';
import type { Patch, Piece } from './format.js';

type Fields = Record<string, unknown>;

/** Returns text that is equal for two values only if a client receives the same for both. */
export type Encode = (value: unknown) => string;

/** The fields by which an edited row is found again after it has moved. */
const ID_KEYS = ['id', '_id', 'uuid', 'key'];

/**
 * Returns the patch from `previous` to `next`, or `undefined` if they are equal. Neither value is changed.
 * A value with a cycle may overflow the stack, which throws a `RangeError`.
 */
export function diff(previous: unknown, next: unknown, encode: Encode): Patch | undefined {
  if (Array.isArray(previous) && Array.isArray(next)) {
    const items = diffItems(previous, next, encode);
    return items && { items };
  }
  if (isPlainObject(previous) && isPlainObject(next)) return diffFields(previous, next, encode);
  return isEqual(previous, next, encode) ? undefined : { set: next };
}

function diffFields(previous: Fields, next: Fields, encode: Encode): Patch | undefined {
  const nextKeys = Object.keys(next);
  const fields: [string, Patch][] = [];
  for (const key of nextKeys) {
    const patch = Object.hasOwn(previous, key) ? diff(previous[key], next[key], encode) : { set: next[key] };
    if (patch) fields.push([key, patch]);
  }
  // The order of keys counts, since an app may render `Object.entries()` of a result.
  const keys = diffItems(Object.keys(previous), nextKeys, encode);
  if (!keys && fields.length === 0) return undefined;
  if (fields.length === nextKeys.length && fields.every(([, patch]) => 'set' in patch)) return { set: next };
  return keys ? { fields, keys } : { fields };
}

function diffItems(previous: unknown[], next: unknown[], encode: Encode): Piece[] | undefined {
  const shorter = Math.min(previous.length, next.length);
  let head = 0;
  while (head < shorter && isEqual(previous[head], next[head], encode)) head++;
  if (head === previous.length && head === next.length) return undefined;
  let tail = 0;
  while (head + tail < shorter && isEqual(previous.at(-1 - tail), next.at(-1 - tail), encode)) tail++;

  const oldItems = previous.slice(head, previous.length - tail);
  const newItems = next.slice(head, next.length - tail);
  const sources = findSources(oldItems, newItems, encode);
  const pieces: Piece[] = [];
  keep(pieces, 0, head);
  for (const [index, item] of newItems.entries()) {
    const source = sources[index];
    const patch = source === undefined ? { set: item } : diff(oldItems[source], item, encode);
    if (!patch) keep(pieces, head + source!, 1);
    else if ('set' in patch) add(pieces, item);
    else pieces.push([head + source!, patch]);
  }
  keep(pieces, previous.length - tail, tail);
  return pieces;
}

/** For each new item, the index of the old item to make it from: one with its id, an equal one, or one in its place. */
function findSources(oldItems: unknown[], newItems: unknown[], encode: Encode): (number | undefined)[] {
  if (oldItems.length === 0 || newItems.length === 0) return [];
  const sources = new Array<number | undefined>(newItems.length);
  const unused = new Set(oldItems.keys());

  const matchBy = (keyOf: (item: unknown) => unknown): void => {
    const candidates = new Map<unknown, number[]>();
    for (const index of [...unused].reverse()) {
      const key = keyOf(oldItems[index]);
      if (key !== undefined && !candidates.get(key)?.push(index)) candidates.set(key, [index]);
    }
    for (let index = 0; index < newItems.length && candidates.size > 0; index++) {
      if (sources[index] !== undefined) continue;
      sources[index] = candidates.get(keyOf(newItems[index]))?.pop();
      unused.delete(sources[index]!);
    }
  };
  // An id that several rows have, such as a `key` that names a group, does not identify a row.
  const ids = oldItems.map(idOf);
  if (new Set(ids).size === ids.length) matchBy(idOf);
  matchBy((item) => (typeof item === 'object' ? encode(item) : item));

  for (let index = 0, place = 0; index < newItems.length; index++) {
    if (sources[index] === undefined && unused.delete(place)) sources[index] = place;
    place = (sources[index] ?? place - 1) + 1;
  }
  return sources;
}

function idOf(item: unknown): unknown {
  if (!isPlainObject(item)) return undefined;
  for (const key of ID_KEYS) if (item[key] !== undefined && typeof item[key] !== 'object') return item[key];
  return undefined;
}

function keep(pieces: Piece[], start: number, count: number): void {
  const last = pieces.at(-1);
  if (Array.isArray(last) && typeof last[1] === 'number' && last[0] + last[1] === start) last[1] += count;
  else if (count > 0) pieces.push([start, count]);
}

function add(pieces: Piece[], item: unknown): void {
  const last = pieces.at(-1);
  if (last && 'add' in last) last.add.push(item);
  else pieces.push({ add: [item] });
}

function isEqual(a: unknown, b: unknown, encode: Encode): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  if (Array.isArray(a)) {
    if (!Array.isArray(b) || a.length !== b.length) return false;
    for (let index = 0; index < a.length; index++) if (!isEqual(a[index], b[index], encode)) return false;
    return true;
  }
  if (isPlainObject(a)) {
    if (!isPlainObject(b)) return false;
    const keys = Object.keys(b);
    let index = 0;
    for (const key in a) if (key !== keys[index++] || !isEqual(a[key], b[key], encode)) return false;
    return index === keys.length;
  }
  if (a instanceof Date && b instanceof Date) return Object.is(a.getTime(), b.getTime());
  return encode(a) === encode(b);
}
