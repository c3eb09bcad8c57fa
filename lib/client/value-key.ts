const identities = new WeakMap<object, number>();
let identityCount = 0;

/**
 * Returns text that is the same only for equal values, whatever the order of their keys. An instance of an unknown
 * class equals only itself, because it may hide its state. Returns `undefined` for a value with a cycle or a symbol.
 */
export function valueKey(value: unknown): string | undefined {
  try {
    return describe(value, []);
  } catch {
    return undefined;
  }
}

function describe(value: unknown, parents: unknown[]): string {
  if (typeof value === 'string') return JSON.stringify(value);
  if (typeof value === 'bigint') return `${value}n`;
  if (typeof value === 'symbol' || parents.includes(value)) throw new TypeError('This value has no key.');
  if (Object(value) !== value) return String(value);

  const object = value as Record<string, unknown>;
  const child = (item: unknown): string => describe(item, [...parents, value]);
  if (Array.isArray(value)) return `[${Array.from(value, child).join()}]`;
  if (value instanceof Date) return `Date(${value.getTime()})`;
  if (value instanceof Map) return `Map${child([...value])}`;
  if (value instanceof Set) return `Set${child([...value])}`;
  if ([Object.prototype, null].includes(Object.getPrototypeOf(value))) {
    const keys = Object.keys(object).sort();
    return `{${keys.map((key) => `${JSON.stringify(key)}:${child(object[key])}`).join()}}`;
  }
  if (!identities.has(object)) identities.set(object, ++identityCount);
  return `#${identities.get(object)}`;
}
