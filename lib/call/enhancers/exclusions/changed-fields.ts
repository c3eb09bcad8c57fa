// A topic stores a field unchanged, even if `@Transform()` masks that field in a query's result. This file finds such
// fields by serialising a sample, so that `publish` can warn.
import { types } from 'node:util';
import type { Serialize } from './hidden-keys.js';

/** Called for each class instance in a payload, with the keys that are not excluded. */
export type Inspect = (entity: object, keys: string[]) => void;

/** Bounds the memory for one class, because an entity can carry keys that a client has chosen. */
const MAX_FIELDS = 1000;

/**
 * Tests each field of a class once, with the first value seen. Calls `onFound` with the fields that a serializer would
 * change.
 */
export function createChangeDetector(serializers: Serialize[], onFound: (fields: string[]) => void): Inspect {
  const triedOf = new WeakMap<object, Set<string>>();
  return (entity, keys) => {
    const type = Object.getPrototypeOf(entity).constructor as { name: string };
    let tried = triedOf.get(type);
    if (!tried) triedOf.set(type, (tried = new Set()));
    const fresh = keys.filter((key) => !tried.has(key) && Reflect.get(entity, key) != null);
    if (fresh.length === 0 || tried.size >= MAX_FIELDS) return;
    for (const key of fresh) tried.add(key);
    const changed = new Set(serializers.flatMap((serialize) => changedBy(serialize, entity, fresh)));
    if (changed.size > 0) onFound([...changed].map((key) => `${type.name}.${key}`));
  };
}

function changedBy(serialize: Serialize, entity: object, keys: string[]): string[] {
  try {
    const sample = sampleOf(entity, 2) as Record<string, unknown>;
    const result = serialize(sample, {}) as Record<string, unknown>;
    return keys.filter((key) => sample[key] !== undefined && differs(sample[key], result[key]));
  } catch {
    // A getter or a transform needed more data than the sample has.
    return [];
  }
}

/**
 * Copies `value` down to `depth`, because relations may be circular. Leaves out functions and promises, which a
 * serializer would call or await.
 */
function sampleOf(value: unknown, depth: number): unknown {
  if (typeof value === 'function') return undefined;
  if (typeof value !== 'object' || value === null || types.isDate(value)) return value;
  if (depth === 0) return undefined;
  if (Array.isArray(value)) return value.slice(0, 1).map((item) => sampleOf(item, depth));
  if ('then' in value || Object.prototype.toString.call(value) !== '[object Object]') return undefined;
  const fields = Object.entries(value).map(([key, field]) => [key, sampleOf(field, depth - 1)]);
  return Object.setPrototypeOf(Object.fromEntries(fields), Object.getPrototypeOf(value));
}

/** Nested objects are not compared here. Their fields are tested with their own class. */
function differs(given: unknown, got: unknown): boolean {
  if (Array.isArray(given)) return !Array.isArray(got) || differs(given[0], got[0]);
  if (types.isDate(given)) return JSON.stringify(given) !== JSON.stringify(got);
  return typeof given === 'object' && given !== null ? typeof got !== 'object' : !Object.is(given, got);
}
