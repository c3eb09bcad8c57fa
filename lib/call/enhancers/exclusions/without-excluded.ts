import { types } from 'node:util';
import type { Inspect } from './changed-fields.js';
import type { Holder } from './hidden-keys.js';

/** Returns the `keys` that the app's serializers leave out of an object of the class `type`. */
export type FindHidden = (type: object, keys: string[], holder: Holder | undefined) => string[];

interface Part {
  hidden: Set<string>;
  holders: Set<object>;
  /** Whether the object has a class, which may have decorators. */
  isInstance?: boolean;
}

/**
 * Returns `value` without its hidden fields, at any depth. Only objects that contain such a field are copied. A copy
 * keeps its class, so `z.instanceof()` still accepts it. Circular references are allowed.
 */
export function withoutExcluded(
  value: unknown,
  findHidden: FindHidden,
  inspect?: Inspect,
): { value: unknown; removed: string[] } {
  const parts = collectParts(value, findHidden);
  for (const [part, { hidden, isInstance }] of inspect ? parts : []) {
    if (isInstance)
      inspect!(
        part,
        Object.keys(part).filter((key) => !hidden.has(key)),
      );
  }
  const affected = new Set([...parts.keys()].filter((part) => parts.get(part)!.hidden.size > 0));
  const removed = [...affected].flatMap((part) =>
    [...parts.get(part)!.hidden].map((key): Field => [key, ownValue(part, key)]),
  );
  for (const part of affected) parts.get(part)!.holders.forEach((holder) => affected.add(holder));

  const copies = new Map<unknown, object>([...affected].map((part) => [part, blankOf(part)]));
  const swap = (item: unknown): unknown => copies.get(item) ?? item;
  for (const part of affected) {
    const copy = copies.get(part)!;
    if (types.isSet(part)) part.forEach((item) => (copy as Set<unknown>).add(swap(item)));
    else if (types.isMap(part)) part.forEach((item, key) => (copy as Map<unknown, unknown>).set(swap(key), swap(item)));
    else if (Array.isArray(part)) part.forEach((item, index) => ((copy as unknown[])[index] = swap(item)));
    else fill(copy, part, parts.get(part)!.hidden, swap);
    checkJson(copy, removed);
  }
  return { value: swap(value), removed: [...new Set(removed.map(([key]) => key))] };
}

type Field = [key: string, value: unknown];

function collectParts(root: unknown, findHidden: FindHidden): Map<object, Part> {
  const parts = new Map<object, Part>();
  const visit = (value: unknown, parent?: object, holder?: Holder): void => {
    if (typeof value !== 'object' || value === null || ArrayBuffer.isView(value) || types.isDate(value)) return;
    const isNew = !parts.has(value);
    if (isNew) parts.set(value, { hidden: new Set(), holders: new Set() });
    const { hidden, holders } = parts.get(value)!;
    if (parent) holders.add(parent);
    if (Array.isArray(value) || types.isSet(value) || types.isMap(value)) {
      const items: unknown[] = types.isMap(value) ? [...value.keys(), ...value.values()] : [...value];
      return isNew ? items.forEach((item) => visit(item, value, holder)) : undefined;
    }
    const prototype: object | null = Object.getPrototypeOf(value);
    const type = isRoot(prototype) ? undefined : (prototype!.constructor as object);
    if (type) parts.get(value)!.isInstance = true;
    const own = Object.keys(value);
    const keys = type ? [...own, ...gettersOf(prototype)] : own;
    if (type && isNew) findHidden(type, keys, undefined).forEach((key) => hidden.add(key));
    if (holder) findHidden(Object, keys, holder).forEach((key) => hidden.add(key));
    for (const key of isNew ? own : []) {
      if (!hidden.has(key)) visit(Reflect.get(value, key), value, type && { type, key });
    }
  };
  visit(root);
  return parts;
}

/** Whether `prototype` is the prototype of a plain object, in any realm. */
function isRoot(prototype: object | null): boolean {
  return !prototype || !Object.getPrototypeOf(prototype);
}

function gettersOf(prototype: object | null): string[] {
  if (isRoot(prototype)) return [];
  const fields = Object.entries(Object.getOwnPropertyDescriptors(prototype));
  return [...fields.filter(([, { get }]) => get).map(([key]) => key), ...gettersOf(Object.getPrototypeOf(prototype))];
}

function ownValue(part: object, key: string): unknown {
  return Object.getOwnPropertyDescriptor(part, key)?.value;
}

function blankOf(part: object): object {
  if (types.isSet(part)) return new Set();
  if (types.isMap(part)) return new Map();
  return Array.isArray(part) ? [] : Object.create(Object.getPrototypeOf(part));
}

function fill(copy: object, part: object, hidden: Set<string>, swap: (item: unknown) => unknown): void {
  for (const key of Reflect.ownKeys(part)) {
    if (hidden.has(key as string)) continue;
    const field = Object.getOwnPropertyDescriptor(part, key)!;
    const kept = field.enumerable ? { value: swap(Reflect.get(part, key)), enumerable: true, writable: true } : field;
    Object.defineProperty(copy, key, { ...kept, configurable: true });
  }
  // An own property must shadow the getter of the class.
  for (const key of hidden) if (key in copy) Object.defineProperty(copy, key, { value: undefined });
}

/** An ORM's `toJSON()` may read from the entity's internal store, which still has the hidden fields. */
function checkJson(copy: { toJSON?: unknown }, removed: Field[]): void {
  const { toJSON } = copy;
  if (typeof toJSON !== 'function') return;
  const checked = (): unknown => {
    const json: unknown = toJSON.call(copy);
    const pieces = new Set([json]);
    for (const piece of pieces) {
      for (const [key, field] of typeof piece === 'object' && piece !== null ? Object.entries(piece) : []) {
        pieces.add(field);
        const isSame = ([name, value]: Field): boolean =>
          name === key && (value === undefined || typeof value === 'object' || value === field);
        if (field === undefined || !removed.some(isSame)) continue;
        throw new TypeError(
          `toJSON() of ${copy.constructor.name} gives the field "${key}". Publish plain data without it`,
        );
      }
    }
    return json;
  };
  Object.defineProperty(copy, 'toJSON', { value: checked });
}
