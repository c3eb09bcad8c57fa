import type { AnyTRPCProcedure } from '@trpc/server';

/** What is read of a zod 4 schema. Nothing is ever written to one: tRPC calls use the same object. */
export interface ZodSchema {
  _zod: { def: Definition; innerType?: ZodSchema; values?: Set<unknown>; optin?: string; optout?: string };
}

interface Definition {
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

/** The generator calls methods that zod 3 and zod/mini do not have. */
export function isZodSchema(schema: unknown): schema is ZodSchema {
  const { _zod, meta } = Object(schema) as Partial<ZodSchema> & { meta?: unknown };
  return _zod !== undefined && typeof meta === 'function';
}

export function inputsOf(procedure: AnyTRPCProcedure): ZodSchema[] {
  return procedure._def.inputs as unknown as ZodSchema[];
}

export function typeOf(schema: ZodSchema): string {
  return schema._zod.def.type;
}

export function isVoid(schema: ZodSchema): boolean {
  return ['void', 'undefined', 'never'].includes(typeOf(schema));
}

/** Whether `schema` takes a missing value. To zod every `z.preprocess()` does, so what follows its function counts. */
export function mayBeAbsent({ _zod: { def, optin } }: ZodSchema): boolean {
  if (!def.in || !def.out) return optin !== undefined;
  return mayBeAbsent(typeOf(def.in) === 'transform' ? def.out : def.in);
}

/** What `inputs` ask of a value that is sent. For a route, each is an object. */
export function objectsOf(inputs: ZodSchema[]): ZodSchema[] {
  return inputs.flatMap(leavesOf).filter((leaf) => !isVoid(leaf) && typeOf(leaf) !== 'transform');
}

const knownLeaves = new WeakMap<ZodSchema, ZodSchema[]>();

/** The schemas that first see a value which is given to `schema`: what lies inside its wrappers, unions and pipes. */
export function leavesOf(schema: ZodSchema): ZodSchema[] {
  let leaves = knownLeaves.get(schema);
  if (leaves) return leaves;
  leaves = [];
  const found = new Set([schema]);
  for (const current of found) {
    const { def, innerType } = current._zod;
    const inner = [def.innerType ?? innerType, def.in, def.left, def.right, ...(def.options ?? [])];
    // The function of z.preprocess() says nothing of what it takes, so the document describes what follows it.
    if (def.in && typeOf(def.in) === 'transform') inner.push(def.out);
    if (!inner.some(Boolean)) leaves.push(current);
    for (const part of inner) if (part) found.add(part);
  }
  knownLeaves.set(schema, leaves);
  return leaves;
}

/** The schemas for `key` of an object that is given to `schema`. */
export function fieldOf({ _zod: { def } }: ZodSchema, key: string): ZodSchema | undefined {
  return def.shape && Object.hasOwn(def.shape, key) ? def.shape[key] : (def.catchall ?? def.valueType);
}

export function itemOf({ _zod: { def } }: ZodSchema, index: number): ZodSchema | undefined {
  return def.element ?? def.items?.[index] ?? def.rest ?? undefined;
}
