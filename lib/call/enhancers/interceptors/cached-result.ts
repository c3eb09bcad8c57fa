// A shared cache stores JSON, which has no dates and no classes. An `output` schema, a transformer or a serializer
// would treat a hit differently from the miss, and `@Exclude()` would hide nothing. So such a result is stored in V8's
// serialization format, together with the class name of each object in it.
import { types } from 'node:util';
import { deserialize, serialize } from 'node:v8';
import { StreamableFile } from '@nestjs/common';
import { isAsyncIterable } from '../../../streams/event-stream.js';
import { hasPrivateFields } from '../../../values/private-fields.js';

/** The only key of a stored entry. Its value is base64 text, or `null` for a result that cannot be restored. */
const ENTRY_KEY = '$trpcCachedResult1';
const BUILT_IN = [Object, Array, Date, Map, Set, RegExp, Uint8Array, Buffer];

/** What {@link CachedResults.restore} returns when the method has to run again. */
export const MISS = Symbol('miss');

/** Converts the results of one procedure to cache entries and back. */
export class CachedResults {
  /** The classes that this process has seen in results, by name. `undefined` marks a class that cannot be restored. */
  private readonly prototypes = new Map<string, object | null | undefined>([
    ['', null],
    ...BUILT_IN.map((type) => [type.name, type.prototype] as const),
  ]);
  /** Maps an entry to its result, for a store that keeps the object itself. */
  private readonly originals = new WeakMap<object, unknown>();

  constructor(private readonly onUnrestorable: () => void) {}

  /**
   * Returns what to give the cache. That is a shallow copy of `result` whose `toJSON()` returns the entry, so a subclass
   * of the interceptor can still read the result.
   */
  toEntry(result: unknown): unknown {
    if (result == null || isUncached(result)) return result;
    const objects = new Set<object>();
    const kind = this.classify(result, objects);
    if (kind === 'json') return result;
    // Encoded at once, because an outer interceptor may change the result before the store reads it.
    const entry = { [ENTRY_KEY]: kind === 'rich' ? encode(result, objects) : null };
    const isCopyable = Array.isArray(result) || Object.prototype.toString.call(result) === '[object Object]';
    const copy: object = isCopyable
      ? Object.defineProperty(shallowCopy(result), 'toJSON', { value: () => entry })
      : entry;
    this.originals.set(copy, result);
    return copy;
  }

  /** Returns the result that `stored` stands for, or {@link MISS}. */
  restore(stored: unknown): unknown {
    if (typeof stored !== 'object' || stored === null) return stored;
    if (this.originals.has(stored)) return this.originals.get(stored);
    if (!Object.hasOwn(stored, ENTRY_KEY)) return stored;
    const text: unknown = Reflect.get(stored, ENTRY_KEY);
    if (typeof text !== 'string') return (this.onUnrestorable(), MISS);
    try {
      const [result, names] = deserialize(Buffer.from(text, 'base64')) as [unknown, Map<object, string>];
      for (const [object, name] of names) {
        const prototype = this.prototypes.get(name);
        // Another process has stored a class that this one meets only when the method runs here.
        if (prototype === undefined) return MISS;
        Object.setPrototypeOf(object, prototype);
      }
      return result;
    } catch {
      // A newer Node has written the entry.
      return MISS;
    }
  }

  /** Notes the classes in `result`, so that entries which name them can be restored. Returns `result`. */
  learn(result: unknown): unknown {
    this.classify(result, new Set());
    return result;
  }

  /** Tells whether JSON keeps `value`, only V8's format does, or neither does. Collects its objects and their classes. */
  private classify(value: unknown, objects: Set<object>): 'json' | 'rich' | 'unrestorable' {
    if (typeof value === 'function' || typeof value === 'symbol') return 'unrestorable';
    if (typeof value !== 'object') {
      return typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value) ? 'json' : 'rich';
    }
    if (value === null || objects.has(value)) return 'json';
    objects.add(value);
    if (!this.learnClassOf(value)) return 'unrestorable';
    if (ArrayBuffer.isView(value) || types.isRegExp(value)) return 'rich';
    const fields = Object.values(value);
    if (!Array.isArray(value) && Reflect.ownKeys(value).length > fields.length) return 'unrestorable';
    const items = types.isMap(value) ? [...value].flat() : types.isSet(value) ? [...value] : fields;
    const kinds = items.map((item) => this.classify(item, objects));
    if (kinds.includes('unrestorable')) return 'unrestorable';
    return kinds.includes('rich') || !['Object', 'Array'].includes(classNameOf(value)) ? 'rich' : 'json';
  }

  private learnClassOf(object: object): boolean {
    const name = classNameOf(object);
    const prototype: object | null = Object.getPrototypeOf(object);
    // Compares by name, because a driver's objects may come from another realm, as they do under Jest.
    if (BUILT_IN.some((type) => type.name === name)) return true;
    if (!this.prototypes.has(name)) this.prototypes.set(name, hasPrivateFields(prototype) ? undefined : prototype);
    // Two classes of one name could be mistaken for each other.
    else if (this.prototypes.get(name) !== prototype) this.prototypes.set(name, undefined);
    return this.prototypes.get(name) !== undefined;
  }
}

/** `CacheInterceptor` must recognise these, to leave them out of the cache. */
function isUncached(result: unknown): boolean {
  return isAsyncIterable(result) || result instanceof StreamableFile || result instanceof Response;
}

function classNameOf(object: object): string {
  const prototype: object | null = Object.getPrototypeOf(object);
  return prototype ? prototype.constructor?.name || 'anonymous' : '';
}

function shallowCopy(object: object): object {
  if (Array.isArray(object)) return [...object];
  const { toJSON: _, ...fields } = Object.getOwnPropertyDescriptors(object);
  return Object.create(Object.getPrototypeOf(object), fields);
}

function encode(result: unknown, objects: Set<object>): string | null {
  try {
    const names = new Map([...objects].map((object) => [object, classNameOf(object)]));
    return serialize([result, names]).toString('base64');
  } catch {
    // V8 refuses a Proxy, a Promise and other objects whose state is out of reach.
    return null;
  }
}
