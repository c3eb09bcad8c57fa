// The settings under which a result is serialized, as far as they decide its type.
import type { ts } from 'ts-morph';
import type { Caveat } from '../model.js';

/** `other` is a transformer that the generator does not know. */
export type WireFormat = 'json' | 'superjson' | 'other';

/** The options of class-transformer that decide which fields are sent. */
export interface SerializerOptions {
  /** The strategy `excludeAll`, which empties plain objects too. A class's own decorator overrules it. */
  excludesAll: boolean;
  /** `excludeExtraneousValues`, which concerns only instances. */
  dropsExtras: boolean;
  /** Whether the `type` option turns plain objects into instances first. */
  makesInstances?: boolean;
  groups: string[];
  version: number | undefined;
  excludePrefixes: string[];
}

export interface Serialization {
  format: WireFormat;
  /** Set if `ClassSerializerInterceptor` or `instanceToPlain()` makes plain data of the value first. */
  serializer?: SerializerOptions;
  /** Whether the value was stored as a topic's payload, which also makes plain data of it. */
  isStored?: boolean;
  /** The serializer whose excluded fields `publish` has already dropped from the payload. */
  serializerAtPublish?: SerializerOptions;
  /** Whether the value is inside a class instance. superjson hands an instance to JSON unchanged. */
  isInInstance?: boolean;
  /** Set inside a Mongoose document, which turns its maps into objects. A subdocument has no version. */
  document?: 'root' | 'sub';
}

/** How one property is sent. An empty rule leaves the property as it is declared. */
export interface FieldRule {
  omit?: boolean;
  optional?: boolean;
  nullable?: boolean;
  key?: string;
  /** The union of these types replaces the declared type. */
  types?: readonly ts.Type[];
  /** Whether an array of `types` is sent. */
  isList?: boolean;
  /** Whether the property is sent although it is a getter or a method. */
  isExposed?: boolean;
  caveat?: Omit<Caveat, 'key'>;
}

export const DEFAULT_SERIALIZER: SerializerOptions = {
  excludesAll: false,
  dropsExtras: false,
  groups: [],
  version: undefined,
  excludePrefixes: [],
};

/** A stored payload is plain data by the time that a serializer gets it, and has lost its excluded fields already. */
export function asStored({ format, serializer }: Serialization): Serialization {
  return { format, isStored: true, serializerAtPublish: serializer };
}

export const unclear = (text: string): Caveat => ({ code: 'unclear-result', text });
