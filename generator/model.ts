// The model that the sources are read into and the files are printed from. It does not depend on the compiler.

/** A type. Shapes form a graph, with a cycle for each recursive type. */
export type Shape = {
  /** The name that the type has in the app. */
  name?: string;
  docs?: string[];
  /** Set for a class or interface, which is printed as an interface. tRPC's `Serialize` treats an alias differently. */
  isInterface?: boolean;
  caveats?: Caveat[];
  /** The name of the class or interface, if a package declares it. */
  foreignName?: string;
} & (
  | { kind: 'keyword' | 'literal'; text: string }
  /** `lost` is true if the compiler could not resolve the type, and false if the app wrote `any`. */
  | { kind: 'any'; lost: boolean }
  /** A type parameter that nothing fills in. */
  | { kind: 'unbound'; text: string }
  /** A type that the file can refer to: a global, an export of `@trpc/server`, or an `import()` type. */
  | { kind: 'reference'; text: string; parts: Shape[]; fromTrpc?: boolean }
  | { kind: 'union' | 'intersection'; parts: Shape[] }
  | { kind: 'template'; texts: readonly string[]; parts: Shape[] }
  | { kind: 'array'; readonly: boolean; element: Shape }
  | { kind: 'tuple'; readonly: boolean; elements: Element[] }
  | { kind: 'function'; elements: Element[]; result: Shape }
  | { kind: 'object'; fields: Field[]; indexes: Index[] }
);

/**
 * A reason why the value that arrives may differ from its shape, or from what the app means to send. Each caveat
 * becomes a warning.
 */
export interface Caveat {
  code: string;
  /** The field that the caveat is about. The shape may lack that field. */
  key?: string | number;
  /** Set if the caveat does not hold for a shape that tRPC's `Serialize` takes for JSON, and so leaves unchanged. */
  unlessJson?: true;
  /** The cause and the fix, as whole sentences. */
  text: string;
}

/** An element of a tuple, or a parameter. The shape of a rest element is the whole array. */
export interface Element {
  label?: string;
  arity: 'required' | 'optional' | 'rest';
  shape: Shape;
}

export interface Field {
  key: string | number;
  shape: Shape;
  optional?: boolean;
  readonly?: boolean;
  docs?: string[];
  origin?: Origin;
}

/** Where the app declares a name. The line and the column count from 0, as in a source map. */
export interface Origin {
  file: string;
  line: number;
  column: number;
  length: number;
}

export interface Index {
  key: Shape;
  shape: Shape;
  readonly: boolean;
}

export type ProcedureType = 'query' | 'mutation' | 'subscription';

/** An error from `defineError()`, as it shows in `error.data`. */
export interface DeclaredError {
  reason: string;
  /** tRPC's code, such as `CONFLICT`. */
  code: string;
  details?: Shape;
  docs?: string[];
}

export interface Procedure {
  path: string;
  type: ProcedureType;
  /** True for a `@Query({ live })`, which a client can also watch as a subscription. */
  live?: boolean;
  input: Shape;
  output: Shape;
  /** The errors that a plain procedure adds with `.errors()`. */
  errors?: Shape;
  /** The errors that the procedure's decorator and its router list, sorted by reason. Absent if there are none. */
  declaredErrors?: DeclaredError[];
  /** Where each segment of the path is declared. */
  origins?: (Origin | undefined)[];
  docs?: string[];
}

export interface RouterModel {
  /** Sorted by path. */
  procedures: Procedure[];
  /** The comments of router classes, by alias. */
  docs: Map<string, string[]>;
  transformer: boolean;
  /** `undefined` for the default error shape. */
  errorShape: Shape | undefined;
  /** Whether an `errorFormatter` leaves out `data.code`, or puts something else there. */
  replacesErrorCode?: boolean;
}

export interface ContextModel {
  context: Shape;
  /** `replaces` lists the keys of the context that get another type. */
  middlewares: { name: string; adds: Shape; replaces: string[] }[];
}

const TYPED_ARRAYS = 'Int8 Uint8 Uint8Clamped Int16 Uint16 Int32 Uint32 Float32 Float64 BigInt64 BigUint64';

/** Types that a frontend has too, so they are referred to by name. */
export const BUILTINS = new Set([
  ...'Date RegExp Error Map Set ReadonlyMap ReadonlySet WeakMap WeakSet Promise PromiseLike Function Object'.split(' '),
  ...'Iterable AsyncIterable AsyncGenerator AsyncIterableIterator ArrayBuffer SharedArrayBuffer DataView'.split(' '),
  ...'FormData Blob File URL URLSearchParams Headers ReadableStream String Number Boolean'.split(' '),
  ...TYPED_ARRAYS.split(' ').map((name) => `${name}Array`),
]);

export const keyword = (text: string): Shape => ({ kind: 'keyword', text });
export const reference = (text: string, ...parts: Shape[]): Shape => ({ kind: 'reference', text, parts });
export const streamOf = (event: Shape): Shape => reference('AsyncIterable', event, keyword('void'), keyword('unknown'));
export const object = (fields: Field[]): Shape => ({ kind: 'object', fields, indexes: [] });

/** Wraps `shape` to add caveats. `shape` may be unfinished or shared, so it can be neither copied nor changed. */
export const aliasOf = (shape: Shape, ...caveats: Caveat[]): Shape => ({
  kind: 'intersection',
  parts: [shape],
  ...(caveats.length > 0 && { caveats }),
});

/** The union or intersection of `parts`. */
export function combine(kind: 'union' | 'intersection', parts: Shape[]): Shape {
  if (parts.length === 0) return keyword(kind === 'union' ? 'never' : 'unknown');
  return parts.length === 1 ? parts[0]! : { kind, parts };
}

/** The shapes that `shape` is made of, each with the key that leads to it, if there is one. */
export function childrenOf(shape: Shape): { shape: Shape; key?: string | number }[] {
  switch (shape.kind) {
    case 'array':
      return [{ shape: shape.element }];
    case 'tuple':
      return shape.elements;
    case 'function':
      return [...shape.elements, { shape: shape.result }];
    case 'object':
      return [...shape.fields, ...shape.indexes.flatMap((index) => [{ shape: index.key }, { shape: index.shape }])];
    default:
      return 'parts' in shape ? shape.parts.map((part) => ({ shape: part })) : [];
  }
}
