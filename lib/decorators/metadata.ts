import 'reflect-metadata';
import type { PipeTransform, Type } from '@nestjs/common';
import type { TRPC_ERROR_CODE_KEY, TRPCProcedureType } from '@trpc/server';

// The keys are strings, not symbols, so that the CommonJS build finds a router that was decorated by the ESM build.
export const ROUTER_METADATA = 'nestjs-trpc-gateway:router';
export const PROCEDURE_METADATA = 'nestjs-trpc-gateway:procedure';
export const MIDDLEWARES_METADATA = 'nestjs-trpc-gateway:middlewares';
export const EACH_EVENT_METADATA = 'nestjs-trpc-gateway:each-event';

/**
 * Any parser that tRPC accepts. The type is as small as possible, because checking each schema against a library's full
 * type makes `tsc` several times slower on a large app.
 */
export type Schema =
  | { readonly '~standard': unknown }
  | { parse: unknown }
  | { parseAsync: unknown }
  | { validateSync: unknown }
  | { create: unknown }
  | { assert: unknown }
  | ((value: unknown) => unknown);

/** Returns the schema inside a DTO class of nestjs-zod. Returns any other value unchanged. */
export function schemaOf<T>(schemaOrDto: T): T {
  const dto = schemaOrDto as { isZodDto?: boolean; schema: T } | undefined;
  return dto?.isZodDto === true ? dto.schema : schemaOrDto;
}

/** A class from `defineError()`, or a subclass of such a class. */
export interface AnyErrorClass {
  new (...args: never): Error;
  readonly reason: string;
  readonly code: TRPC_ERROR_CODE_KEY;
  readonly schema: Schema | undefined;
}

export interface RouterMetadata {
  alias: string | undefined;
  /** The declared errors of the router and of its base classes. */
  errors: readonly AnyErrorClass[];
}

/** The options of `@Query({ live: { ... } })`. */
export interface LiveQueryOptions {
  /**
   * The method's result depends on its arguments alone, so a node runs it once for all watchers with equal arguments.
   * Guards, middlewares and interceptors still run for each watcher. The method runs in no caller's async context, also
   * as a plain query, and start-up fails if it can see its caller. Default: false.
   */
  shared?: boolean;
  /** The least time between two reads. The first change after a pause is read at once. Default: 50. */
  throttleMs?: number;
  /** Reads at least this often, for writes that nobody announces. Default: never. */
  refreshMs?: number;
}

export interface ProcedureMetadata {
  live?: boolean | LiveQueryOptions;
  type: TRPCProcedureType;
  input?: Schema;
  output?: Schema;
  meta?: object;
  errors?: readonly AnyErrorClass[];
  /**
   * The method as written, and as the procedure decorator received it. Other decorators may have wrapped either
   * version.
   */
  versions: object[];
}

export type ParamSource = 'input' | 'ctx' | 'signal' | 'lastEventId' | 'rawInput' | 'path' | 'type' | 'options';

export type Pipe = PipeTransform | Type<PipeTransform>;

/** An entry in Nest's route arguments. Our decorators set `source`, and `createParamDecorator` sets `factory`. */
export interface ParamMetadata {
  index: number;
  data?: unknown;
  pipes?: Pipe[];
  schema?: unknown;
  source?: ParamSource;
  factory?: (data: unknown, context: unknown) => unknown;
}

/** Names the target of a decorator: `ChatRouter.send`, or `ChatRouter`. */
export function describeTarget(target: object, key?: string | symbol): string {
  const { name } = typeof target === 'function' ? target : target.constructor;
  return key === undefined ? name : `${name}.${String(key)}`;
}

/** Throws unless `errors` is absent, or a list of classes from `defineError()`. */
export function checkErrors(errors: unknown, where: string): void {
  if (errors === undefined) return;
  if (!Array.isArray(errors)) throw new TypeError(`The "errors" of ${where} must be a list.`);
  const wrong = errors.findIndex((error) => typeof error !== 'function' || typeof error.reason !== 'string');
  if (wrong < 0) return;
  const problem =
    errors[wrong] === undefined
      ? 'is undefined. A circular import is the usual cause.'
      : 'is no class from defineError().';
  throw new TypeError(`Error ${wrong + 1} in the "errors" of ${where} ${problem}`);
}
