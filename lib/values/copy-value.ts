import { types } from 'node:util';
import { isPlainObject } from './plain-object.js';
import { hasPrivateFields } from './private-fields.js';

const copyablePrototypes = new WeakMap<object, boolean>();

/**
 * A deep copy that keeps classes, which serializers need and `structuredClone` drops. An object with state that cannot
 * be copied, such as a `URL` or an instance with `#private` fields, is passed on as it is.
 */
export function copyValue<T>(value: T, copies = new Map<object, unknown>()): T {
  if (typeof value !== 'object' || value === null) return value;
  return (copies.get(value) ?? copyObject(value, copies)) as T;
}

function copyObject(value: object, copies: Map<object, unknown>): unknown {
  const copyOf = (inner: unknown): unknown => copyValue(inner, copies);
  const register = <T>(copy: T): T => (copies.set(value, copy), copy);
  if (Array.isArray(value)) {
    const items = register<unknown[]>([]);
    for (const item of value) items.push(copyOf(item));
    return items;
  }
  if (isPlainObject(value)) {
    const fields = register({ ...value });
    for (const key of Object.keys(fields)) if (typeof fields[key] === 'object') fields[key] = copyOf(fields[key]);
    return fields;
  }
  const { name } = value.constructor ?? {};
  if (types.isDate(value) && name === 'Date') return register(new Date(value.getTime()));
  if (types.isUint8Array(value)) return register(Uint8Array.prototype.slice.call(value));
  if (types.isMap(value) && name === 'Map') {
    const map = register(new Map());
    value.forEach((item, key) => map.set(copyOf(key), copyOf(item)));
    return map;
  }
  if (types.isSet(value) && name === 'Set') {
    const set = register(new Set());
    value.forEach((item) => set.add(copyOf(item)));
    return set;
  }
  const prototype = Object.getPrototypeOf(value) as object;
  if (Object.keys(value).length === 0 || !isCopyable(prototype)) return value;
  const instance = register(Object.create(prototype) as object);
  for (const key of Reflect.ownKeys(value)) {
    const field = Object.getOwnPropertyDescriptor(value, key) as PropertyDescriptor;
    // An ORM keeps its session in hidden fields, which are not part of the result.
    if (field.enumerable && 'value' in field) field.value = copyOf(field.value);
    Object.defineProperty(instance, key, field);
  }
  return instance;
}

/** Whether instances keep all of their state in ordinary properties. */
function isCopyable(prototype: object): boolean {
  const parent = Object.getPrototypeOf(prototype) as object | null;
  if (parent === null) return true;
  let answer = copyablePrototypes.get(prototype);
  if (answer === undefined) {
    const source = Object.hasOwn(prototype, 'constructor') ? String(prototype.constructor) : '';
    answer = !source.includes('[native code]') && !hasPrivateFields(prototype) && isCopyable(parent);
    copyablePrototypes.set(prototype, answer);
  }
  return answer;
}
