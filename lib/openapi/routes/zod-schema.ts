import { StreamableFile } from '@nestjs/common';
import type { AnyTRPCProcedure } from '@trpc/server';
import { procedureInfo } from '../../trpc/internals.js';
import { isZod4, zodInternals, type ZodSchema } from '../../schemas/zod-internals.js';

export type { ZodSchema };

/** Accepts only full zod 4 schemas, because trpc-to-openapi calls methods that zod 3 and zod/mini lack. */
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

/**
 * Whether `schema` accepts a missing value. zod says so of every `z.preprocess()`, so the schema after the function
 * decides.
 */
export function mayBeAbsent(schema: ZodSchema): boolean {
  const { def, optin } = zodInternals(schema);
  if (!def.in || !def.out) return optin !== undefined;
  return mayBeAbsent(typeOf(def.in) === 'transform' ? def.out : def.in);
}

/** The schemas that `inputs` apply to a value that was sent. For a valid route, each is an object schema. */
export function objectsOf(inputs: ZodSchema[]): ZodSchema[] {
  return inputs.flatMap(leavesOf).filter((leaf) => !isVoid(leaf) && typeOf(leaf) !== 'transform');
}

const knownLeaves = new WeakMap<ZodSchema, ZodSchema[]>();

/** Unwraps the wrappers, unions and pipes of `schema`, down to the schemas that first see a value. */
export function leavesOf(schema: ZodSchema): ZodSchema[] {
  let leaves = knownLeaves.get(schema);
  if (leaves) return leaves;
  leaves = [];
  const found = new Set([schema]);
  for (const current of found) {
    const { def, innerType } = zodInternals(current);
    const inner = [def.innerType ?? innerType, def.in, def.left, def.right, ...(def.options ?? [])];
    // The function of z.preprocess() does not declare what it accepts, so the schema after it is used.
    if (def.in && typeOf(def.in) === 'transform') inner.push(def.out);
    if (!inner.some(Boolean)) leaves.push(current);
    for (const part of inner) if (part) found.add(part);
  }
  knownLeaves.set(schema, leaves);
  return leaves;
}

/** The schema that `schema` applies to the field `key` of an object. */
export function fieldOf(schema: ZodSchema, key: string): ZodSchema | undefined {
  const { def } = zodInternals(schema);
  return def.shape && Object.hasOwn(def.shape, key) ? def.shape[key] : (def.catchall ?? def.valueType);
}

export function itemOf(schema: ZodSchema, index: number): ZodSchema | undefined {
  const { def } = zodInternals(schema);
  return def.element ?? def.items?.[index] ?? def.rest ?? undefined;
}
