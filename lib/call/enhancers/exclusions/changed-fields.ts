// A topic stores a field as it is, also one that `@Transform()` masks in a result. That is found by experiment too.
import { types } from 'node:util';
import type { Serialize } from './hidden-keys.js';

/** Is shown each instance of a class, with those of its own keys that stay in the payload. */
export type Inspect = (entity: object, keys: string[]) => void;

/** A key that a client has chosen can end up on an entity. */
const MAX_FIELDS = 1000;

/** Tries each field of a class once, with its first value, and tells of those that a serializer would not leave alone. */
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
    // A getter or a transform needs more than the sample has.
    return [];
  }
}

/** A copy that ends at `depth`, as relations may run in circles. It leaves out what a serializer would call or await. */
function sampleOf(value: unknown, depth: number): unknown {
  if (typeof value === 'function') return undefined;
  if (typeof value !== 'object' || value === null || types.isDate(value)) return value;
  if (depth === 0) return undefined;
  if (Array.isArray(value)) return value.slice(0, 1).map((item) => sampleOf(item, depth));
  if ('then' in value || Object.prototype.toString.call(value) !== '[object Object]') return undefined;
  const fields = Object.entries(value).map(([key, field]) => [key, sampleOf(field, depth - 1)]);
  return Object.setPrototypeOf(Object.fromEntries(fields), Object.getPrototypeOf(value));
}

/** The fields of an object are tried with its own class. */
function differs(given: unknown, got: unknown): boolean {
  if (Array.isArray(given)) return !Array.isArray(got) || differs(given[0], got[0]);
  if (types.isDate(given)) return JSON.stringify(given) !== JSON.stringify(got);
  return typeof given === 'object' && given !== null ? typeof got !== 'object' : !Object.is(given, got);
}
