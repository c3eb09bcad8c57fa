// class-transformer does not export its metadata, and a bundle may hold a different copy than a deep import finds. So
// we let it serialise a probe object of the class. The keys that it does not read are the hidden keys.

/** `classToPlain`, with the options of one of the app's serializers. */
export type Serialize = (value: object, options: object) => unknown;

/** The class and key of the field that holds an object. `@Type()` on that field can give a plain object a class. */
export interface Holder {
  type: object;
  key: string;
}

/** Returns the `keys` that `serialize` leaves out of an object of the class `type`. */
export function hiddenKeys(serialize: Serialize, type: object, keys: string[], holder?: Holder): string[] {
  const read = new Set<string | symbol>();
  let wasReached = !holder;
  const subject = probe(
    type,
    keys,
    (key) => void read.add(key),
    () => (wasReached = true),
  );
  const root = holder ? probe(holder.type, [holder.key], (key) => (key === holder.key ? subject : undefined)) : subject;
  try {
    // With `excludeAll`, every key of an untyped object would look hidden. An instance is probed with its own class
    // anyway.
    serialize(root, {
      enableCircularCheck: true,
      ...(holder && { strategy: 'exposeAll', excludeExtraneousValues: false }),
    });
  } catch (error) {
    // The holder's @Transform() or discriminator threw on the probe.
    if (holder) return [];
    throw error;
  }
  return wasReached ? keys.filter((key) => !read.has(key)) : [];
}

/** Whether {@link hiddenKeys} still works with the installed class-transformer, tried on a key that a prefix hides. */
export function canFindHiddenKeys(serialize: Serialize): boolean {
  const options = { strategy: 'exposeAll', excludeExtraneousValues: false, excludePrefixes: ['_'] };
  const hidden = hiddenKeys((value, more) => serialize(value, { ...more, ...options }), class {}, ['_hidden', 'shown']);
  return hidden.join() === '_hidden';
}

/**
 * Creates an object that reports which of its keys are read. Each field is the probe itself unless `fieldOf` returns a
 * value, so class-transformer's circular check keeps `@Transform()` from running. The probe inherits from `Array`,
 * because a `@Type()` with a discriminator would otherwise look for its class.
 */
function probe(type: object, keys: string[], fieldOf: (key: string | symbol) => unknown, onReach?: () => void): object {
  const fields = Object.setPrototypeOf(Object.fromEntries(keys.map((key) => [key, true])), Array.prototype);
  let readsLeft = 1000 + 100 * keys.length;
  const self: object = new Proxy(fields, {
    get(_, key) {
      // A holder's @Transform() may follow a chain of fields to its end, and the probe has no end.
      if (--readsLeft < 0) throw new RangeError('The probe has been read too often.');
      if (key === 'constructor') return type;
      // class-transformer reads `then` of each object that it is about to serialise.
      if (key === 'then') onReach?.();
      return key === 'then' && !keys.includes(key) ? undefined : (fieldOf(key) ?? self);
    },
    set: () => true,
  });
  return self;
}
