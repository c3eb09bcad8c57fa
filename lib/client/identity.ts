// Keeps the identity of the unchanged parts of a value, so that a UI framework can skip them.

type Fields = Record<string, unknown>;

/**
 * Returns a value equal to `next` that reuses every equal part of `previous`. Unlike TanStack Query's
 * `replaceEqualDeep`, it follows a row to a new index, and compares dates by their time.
 */
export function keepIdentity(previous: unknown, next: unknown, parents: unknown[] = []): unknown {
  if (previous === next || parents.includes(next)) return next;
  if (previous instanceof Date && next instanceof Date) return +previous === +next ? previous : next;

  if (Array.isArray(previous) && Array.isArray(next)) {
    const path = [...parents, next];
    const known = new Set<unknown>(previous);
    const byId = new Map<unknown, unknown>(previous.map((item) => [idOf(item), item]));
    const items = next.map((item: unknown, index) => {
      if (known.has(item)) return item;
      const id = idOf(item);
      return keepIdentity(id === idOf(previous[index]) ? previous[index] : byId.get(id), item, path);
    });
    return hasSameItems(previous, items) ? previous : hasSameItems(next, items) ? next : items;
  }

  if (!isPlainObject(previous) || !isPlainObject(next)) return next;
  const path = [...parents, next];
  const keys = Object.keys(next);
  const values = keys.map((key) =>
    Object.hasOwn(previous, key) ? keepIdentity(previous[key], next[key], path) : next[key],
  );
  if (hasSameItems(Object.keys(previous), keys) && hasSameItems(Object.values(previous), values)) return previous;
  if (hasSameItems(Object.values(next), values)) return next;
  return Object.fromEntries(keys.map((key, index) => [key, values[index]]));
}

/** Copies the arrays and plain objects of `value`. A part that `copies` already has is not copied again. */
export function copyOnce(value: unknown, copies: WeakMap<object, unknown>): unknown {
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  if (copies.has(value)) return copies.get(value);
  // A spread defines `__proto__` as an own property, so the assignment below cannot set the prototype.
  const copy = (Array.isArray(value) ? [...(value as unknown[])] : { ...value }) as Fields;
  copies.set(value, copy);
  for (const key of Object.keys(copy)) copy[key] = copyOnce(copy[key], copies);
  return copy;
}

function hasSameItems(a: unknown[], b: unknown[]): boolean {
  return a.length === b.length && a.every((item, index) => Object.is(item, b[index]));
}

function idOf(item: unknown): unknown {
  const id = isPlainObject(item) ? (item.id ?? item._id ?? item.uuid ?? item.key) : undefined;
  return typeof id === 'object' ? undefined : id;
}

function isPlainObject(value: unknown): value is Fields {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}
