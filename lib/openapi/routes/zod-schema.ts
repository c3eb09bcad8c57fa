import { StreamableFile } from '@nestjs/common';
import type { AnyTRPCProcedure } from '@trpc/server';
import { procedureInfo } from '../../trpc/internals.js';
import { isZod4, zodInternals, type ZodSchema } from '../../schemas/zod-internals.js';

export type { ZodSchema };

/** The generator calls methods that zod 3 and zod/mini do not have. */
export function isZodSchema(schema: unknown): schema is ZodSchema {
  return isZod4(schema) && typeof Reflect.get(schema, 'meta') === 'function';
}

export function inputsOf(procedure: AnyTRPCProcedure): ZodSchema[] {
  return procedureInfo(procedure).inputs as ZodSchema[];
}

export function typeOf(schema: ZodSchema): string {
  return zodInternals(schema).def.type;
}

/** The values of a literal or an enum. */
export function valuesOf(schema: ZodSchema | undefined): Set<unknown> | undefined {
  return schema && zodInternals(schema).values;
}

/** The fields of a `z.object()`. */
export function fieldsOf(object: ZodSchema): [string, ZodSchema][] {
  return Object.entries(zodInternals(object).def.shape!);
}

export function mayGiveUndefined(schema: ZodSchema): boolean {
  return zodInternals(schema).optout !== undefined;
}

/** Whether `schema` is `z.instanceof(StreamableFile)`. */
export function isFileSchema(schema: ZodSchema): boolean {
  return zodInternals(schema).bag?.Class === StreamableFile;
}

export function isVoid(schema: ZodSchema): boolean {
  return ['void', 'undefined', 'never'].includes(typeOf(schema));
}

/** Whether `schema` takes a missing value. To zod every `z.preprocess()` does, so what follows its function counts. */
export function mayBeAbsent(schema: ZodSchema): boolean {
  const { def, optin } = zodInternals(schema);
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
    const { def, innerType } = zodInternals(current);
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
export function fieldOf(schema: ZodSchema, key: string): ZodSchema | undefined {
  const { def } = zodInternals(schema);
  return def.shape && Object.hasOwn(def.shape, key) ? def.shape[key] : (def.catchall ?? def.valueType);
}

export function itemOf(schema: ZodSchema, index: number): ZodSchema | undefined {
  const { def } = zodInternals(schema);
  return def.element ?? def.items?.[index] ?? def.rest ?? undefined;
}
