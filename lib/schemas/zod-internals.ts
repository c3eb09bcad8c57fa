// Every read of zod's private members (`_zod` in zod 4, `_def` in zod 3), in one place. ESLint refuses them elsewhere.
// The app uses the same schema objects, so no change to a schema may outlast the function that makes it.

/** A schema of zod 4. */
export interface ZodSchema {
  _zod: ZodInternals;
}

export interface ZodInternals {
  def: ZodDefinition;
  /** The schema that `z.lazy()` resolves to. */
  innerType?: ZodSchema;
  /** `Class` is the argument of `z.instanceof()`. */
  bag?: { Class?: unknown };
  /** The schema that `.describe()` or `.meta()` has copied. */
  parent?: ZodSchema;
  /** Replaces what `z.toJSONSchema()` says of the schema. */
  toJSONSchema?(): object;
  /** From zod 4.2 on, writes the schema's JSON Schema into `json`. */
  processJSONSchema?(context: unknown, json: object): unknown;
  /** The values of a literal or an enum. */
  values?: Set<unknown>;
  /** Set if the input may be absent. */
  optin?: string;
  /** Set if the output may be absent. */
  optout?: string;
  /** Parses, and returns a promise only if a step of the schema does. The issues of the result have no messages yet. */
  run?(payload: { value: unknown; issues: unknown[] }, context: { async: boolean }): unknown;
}

export interface ZodDefinition {
  type: string;
  innerType?: ZodSchema;
  in?: ZodSchema;
  out?: ZodSchema;
  options?: ZodSchema[];
  left?: ZodSchema;
  right?: ZodSchema;
  shape?: Record<string, ZodSchema>;
  catchall?: ZodSchema;
  valueType?: ZodSchema;
  element?: ZodSchema;
  items?: ZodSchema[];
  rest?: ZodSchema | null;
}

export function isZod4(schema: unknown): schema is ZodSchema {
  return (schema as Partial<ZodSchema> | null | undefined)?._zod !== undefined;
}

export function zodInternals(schema: ZodSchema): ZodInternals {
  return schema._zod;
}

/** The definition of a schema or check of zod 3 or 4. `undefined` for anything else. */
export function zodDefinition(schema: unknown): Record<string, unknown> | undefined {
  type Definition = Record<string, unknown>;
  const zod = schema as { _zod?: { def?: Definition }; _def?: Definition } | null | undefined;
  return zod?._zod?.def ?? zod?._def;
}
