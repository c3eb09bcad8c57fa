// The steps that a result takes to the client, as far as they decide its type.
import type { ts } from 'ts-morph';
import type { Caveat } from '../model.js';

/** `other`: a transformer that the generator does not know. */
export type WireFormat = 'json' | 'superjson' | 'other';

/** The options of class-transformer that decide which fields go out. */
export interface SerializerOptions {
  /** The strategy `excludeAll`, which empties plain objects too. A class's own decorator overrules it. */
  excludesAll: boolean;
  /** `excludeExtraneousValues`, which concerns only instances. */
  dropsExtras: boolean;
  /** Whether its `type` option turns plain objects into instances first. */
  makesInstances?: boolean;
  groups: string[];
  version: number | undefined;
  excludePrefixes: string[];
}

export interface Serialization {
  format: WireFormat;
  /** Set if `ClassSerializerInterceptor` or `instanceToPlain()` makes plain data of the value first. */
  serializer?: SerializerOptions;
  /** Whether it was stored as a topic's payload, which makes plain data of it too. */
  isStored?: boolean;
  /** The serializer whose excluded fields `publish` has dropped from it. */
  serializerAtPublish?: SerializerOptions;
  /** Whether it is inside a class instance, which superjson hands to JSON as it is. */
  isInInstance?: boolean;
  /** Set inside a Mongoose document, which turns its maps into objects. A subdocument has no version. */
  document?: 'root' | 'sub';
}

/** What becomes of one property on the way. An empty one leaves it as it is. */
export interface FieldRule {
  omit?: boolean;
  optional?: boolean;
  nullable?: boolean;
  key?: string;
  /** In place of the declared type: a union of these. */
  types?: readonly ts.Type[];
  /** Whether a list of `types` is sent. */
  isList?: boolean;
  /** Whether it goes out although it is a getter or a method. */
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

export const unclear = (text: string): Caveat => ({ code: 'unclear-result', text });
