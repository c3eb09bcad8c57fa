import { fieldOf, itemOf, leavesOf, typeOf, valuesOf, type ZodSchema } from './zod-schema.js';

// A value that cannot be converted is returned unchanged, so that the schema reports the issue.

const NUMBER = /^-?\d+(\.\d+)?(e[+-]?\d+)?$/i;
/** The length is bounded, because the time to parse a bigint grows faster than its length. */
const INTEGER = /^-?\d{1,1000}$/;
const DATE = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d))?$/;
const TAKES_TEXT = ['string', 'template_literal', 'any', 'unknown', 'transform'];
const NESTED = ['object', 'record', 'tuple', 'map', 'set', 'file', 'array'];

/** Whether a value of `field` can be written as text in a path or query. With `z.preprocess()`, any value can. */
export function fitsParameter(field: ZodSchema): boolean {
  const leaves = leavesOf(field);
  const values = inside(leaves, (leaf) => (typeOf(leaf) === 'array' ? itemOf(leaf, 0) : leaf));
  return has(values, 'transform') || !NESTED.some((type) => has(values, type));
}

/** Whether the input `schemas` accept only an array for `key`. */
export function takesList(key: string, schemas: ZodSchema[]): boolean {
  const leaves = inside(schemas.flatMap(leavesOf), (leaf) => fieldOf(leaf, key));
  return leaves.length > 0 && leaves.every((leaf) => typeOf(leaf) === 'array');
}

/** Converts all `texts` of one path or query parameter to the value that the input `schemas` expect. */
export function fromParameter(key: string, texts: string[], schemas: ZodSchema[]): unknown {
  const leaves = inside(schemas.flatMap(leavesOf), (leaf) => fieldOf(leaf, key));
  if (texts.length === 1 && !takesList(key, schemas)) return fromText(texts[0]!, leaves);
  const items = inside(leaves, (leaf) => itemOf(leaf, 0));
  return texts.map((text) => fromText(text, items));
}

/**
 * Converts JSON values to dates and bigints where the input `schemas` expect those. `"7"` is not converted to a number.
 */
export function fromJson(value: unknown, schemas: ZodSchema[]): unknown {
  return revive(value, schemas.flatMap(leavesOf));
}

function revive(value: unknown, leaves: ZodSchema[]): unknown {
  if (leaves.length === 0 || value === null) return value;
  if (Array.isArray(value)) {
    return value.map((item, index) =>
      revive(
        item,
        inside(leaves, (leaf) => itemOf(leaf, index)),
      ),
    );
  }
  if (typeof value === 'object') {
    const entries = Object.entries(value);
    const fitting = leaves.length > 1 ? leaves.filter((leaf) => fitsLiterals(entries, leaf)) : leaves;
    return Object.fromEntries(
      entries.map(([key, field]) => [
        key,
        revive(
          field,
          inside(fitting, (leaf) => fieldOf(leaf, key)),
        ),
      ]),
    );
  }
  if (typeof value === 'string') return takesText(value, leaves) ? value : (toDateOrBigInt(value, leaves) ?? value);
  // JSON.parse has already rounded an integer that is not safe.
  return Number.isSafeInteger(value) && has(leaves, 'bigint') && !has(leaves, 'number')
    ? BigInt(value as number)
    : value;
}

/**
 * Whether an object matches the literals of a union's member. The schema is not run, because refinements must not run
 * before the guards.
 */
function fitsLiterals(entries: [string, unknown][], leaf: ZodSchema): boolean {
  return entries.every(([key, field]) => valuesOf(fieldOf(leaf, key))?.has(field) !== false);
}

function fromText(text: string, leaves: ZodSchema[]): unknown {
  if (takesText(text, leaves)) return text;
  if (has(leaves, 'number') && NUMBER.test(text)) return Number(text);
  if (has(leaves, 'boolean') && (text === 'true' || text === 'false')) return text === 'true';
  const constant = leaves.flatMap((leaf) => [...(valuesOf(leaf) ?? [])]).find((value) => String(value) === text);
  return constant ?? toDateOrBigInt(text, leaves) ?? text;
}

function toDateOrBigInt(text: string, leaves: ZodSchema[]): Date | bigint | undefined {
  if (has(leaves, 'bigint') && INTEGER.test(text)) return BigInt(text);
  const day = has(leaves, 'date') ? DATE.exec(text)?.[1] : undefined;
  if (!day || Number.isNaN(Date.parse(text))) return undefined;
  // `Date` would accept the 30th of February as a day in March.
  return new Date(day).toISOString().startsWith(day) ? new Date(text) : undefined;
}

function takesText(text: string, leaves: ZodSchema[]): boolean {
  return leaves.some((leaf) => TAKES_TEXT.includes(typeOf(leaf)) || valuesOf(leaf)?.has(text));
}

function has(leaves: ZodSchema[], type: string): boolean {
  return leaves.some((leaf) => typeOf(leaf) === type);
}

/**
 * Returns the leaves of one part of each schema. Duplicates are removed, because a recursive union would double them at
 * every level.
 */
function inside(leaves: ZodSchema[], partOf: (leaf: ZodSchema) => ZodSchema | undefined): ZodSchema[] {
  const parts = leaves.flatMap((leaf) => partOf(leaf) ?? []).flatMap(leavesOf);
  return parts.length > 1 ? [...new Set(parts)] : parts;
}
