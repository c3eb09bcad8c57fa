// Payloads are stored as JSON in which a value that JSON lacks is written as {"$":"<type>","v":<value>}.
// superjson and devalue would do, but ship only as ESM, and a stored format must not move with a dependency.
import { types } from 'node:util';

type Path = (string | number)[];

const TAG_START = '{"$":';
const tag = ($: string, v?: unknown): object => ({ $, v });

/** Throws for a value that cannot be stored. The error names the value's path. */
export function encodePayload(value: unknown): string {
  return JSON.stringify(flatten(value, [], []));
}

/** Gives a new copy on each call. */
export function decodePayload(payload: string): unknown {
  const json: unknown = JSON.parse(payload);
  return payload.includes(TAG_START) ? revive(json) : json;
}

function flatten(value: unknown, path: Path, parents: object[]): unknown {
  switch (typeof value) {
    case 'string':
    case 'boolean':
      return value;
    case 'number':
      if (Object.is(value, -0)) return tag('number', '-0');
      return Number.isFinite(value) ? value : tag('number', String(value));
    case 'bigint':
      return tag('bigint', String(value));
    case 'undefined':
      return tag('undefined');
    case 'object': {
      if (value === null) return null;
      if (parents.includes(value)) throw unstorable('a circular reference', path);
      parents.push(value);
      const flat = flattenObject(value, path, parents);
      parents.pop();
      return flat;
    }
    default:
      throw unstorable(`a ${typeof value}`, path);
  }
}

function flattenObject(value: object, path: Path, parents: object[]): unknown {
  const child = (item: unknown, key: string | number): unknown => {
    path.push(key);
    const flat = flatten(item, path, parents);
    path.pop();
    return flat;
  };
  if (Array.isArray(value)) return Array.from(value, child);
  if (types.isDate(value)) return tag('Date', value.toJSON());
  if (types.isMap(value)) return tag('Map', Array.from(value, child));
  if (types.isSet(value)) return tag('Set', Array.from(value, child));
  if (types.isRegExp(value)) return tag('RegExp', [value.source, value.flags]);
  if (types.isUint8Array(value)) {
    return tag(Buffer.isBuffer(value) ? 'Buffer' : 'Uint8Array', Buffer.from(value).toString('base64'));
  }
  if (value instanceof URL) return tag('URL', value.href);
  if ('toJSON' in value && typeof value.toJSON === 'function') return flatten(value.toJSON(), path, parents);
  // An Error, a Promise and similar objects have no enumerable content, and would arrive as {}.
  const kind = Object.prototype.toString.call(value).slice(8, -1);
  if (kind !== 'Object') throw unstorable(`a value of the type ${kind}`, path);
  const entries = Object.entries(value).map(([key, item]) => [key, child(item, key)]);
  return Object.hasOwn(value, '$') ? tag('Object', entries) : Object.fromEntries(entries);
}

function revive(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (Array.isArray(json)) return json.map(revive);
  if (!Object.hasOwn(json, '$')) {
    return Object.fromEntries(Object.entries(json).map(([key, item]) => [key, revive(item)]));
  }
  const { $: type, v } = json as { $: string; v: never };
  switch (type) {
    case 'undefined':
      return undefined;
    case 'number':
      return Number(v);
    case 'bigint':
      return BigInt(v);
    case 'Date':
      return new Date(v ?? NaN);
    case 'Map':
      return new Map(revive(v) as [unknown, unknown][]);
    case 'Set':
      return new Set(revive(v) as unknown[]);
    case 'RegExp':
      return new RegExp(v[0], v[1]);
    case 'Buffer':
      return Buffer.from(v, 'base64');
    case 'Uint8Array':
      return new Uint8Array(Buffer.from(v, 'base64'));
    case 'URL':
      return new URL(v);
    case 'Object':
      return Object.fromEntries(revive(v) as [string, unknown][]);
    default:
      throw new TypeError(`A stored event holds a value of the unknown type "${type}".`);
  }
}

function unstorable(what: string, path: Path): Error {
  return new TypeError(`${['payload', ...path].join('.')} is ${what}, which cannot be stored.`);
}
