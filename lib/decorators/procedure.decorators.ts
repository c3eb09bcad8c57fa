import type { TRPCProcedureType } from '@trpc/server';
import {
  checkErrors,
  describeTarget,
  type AnyErrorClass,
  type LiveQueryOptions,
  PROCEDURE_METADATA,
  type ProcedureMetadata,
  type Schema,
} from './metadata.js';
import { checkLive } from './check-live.js';

/** The options of `@Query()`, `@Mutation()` and `@Subscription()`. */
export interface ProcedureDefinition {
  /** Validates the input, after the guards. A bad input gets `BAD_REQUEST` with its issues. */
  input?: Schema;
  /** Validates and strips the result, or each event. Without it, clients get the method's return type. */
  output?: Schema;
  /** Handed to middlewares and enhancers. */
  meta?: object;
  /** Classes from `defineError()` whose `reason` and `details` clients get, besides those of the router. */
  errors?: readonly AnyErrorClass[];
}

/** The options of `@Query()`. */
export interface QueryDefinition extends ProcedureDefinition {
  /** Lets clients watch the query. The server reads it again when a tag that it named with `TRPCLive.dependOn()` is invalidated. */
  live?: boolean | LiveQueryOptions;
}

function procedure(type: TRPCProcedureType, definition: QueryDefinition): MethodDecorator {
  return (target, key, descriptor) => {
    const where = describeTarget(target, key);
    if (typeof target === 'function' || typeof key !== 'string' || typeof descriptor?.value !== 'function') {
      throw new TypeError(`${where} cannot be a ${type}: only a named instance method can.`);
    }
    if (Reflect.hasOwnMetadata(PROCEDURE_METADATA, target, key)) {
      throw new TypeError(`${where} has two procedure decorators. Keep one.`);
    }
    // It passes for the options with the compiler, as a zod schema has a `meta`. Nothing would be validated.
    if (typeof definition === 'function' || '~standard' in definition || 'parse' in definition) {
      throw new TypeError(
        `The decorator of ${where} was given a schema in place of its options. Write { input: schema }.`,
      );
    }
    for (const option of ['input', 'output'] as const) {
      // Serving it would skip the validation that the source plainly asks for.
      if (option in definition && definition[option] === undefined) {
        throw new TypeError(`The "${option}" schema of ${where} is undefined. A circular import is the usual cause.`);
      }
    }
    checkErrors(definition.errors, where);
    checkLive(definition.live, type, where);
    // The prototype keeps the method as written until all of its decorators have run.
    const versions = [descriptor.value, Reflect.get(target, key)];
    const metadata: ProcedureMetadata = { ...definition, type, versions };
    Reflect.defineMetadata(PROCEDURE_METADATA, metadata, target, key);
  };
}

/** Serves the method as a query. */
export function Query(definition: QueryDefinition = {}): MethodDecorator {
  return procedure('query', definition);
}

/** Serves the method as a mutation. */
export function Mutation(definition: ProcedureDefinition = {}): MethodDecorator {
  return procedure('mutation', definition);
}

/** Serves the method as a subscription. It returns an async iterable, an rxjs Observable or a tRPC observable. */
export function Subscription(definition: ProcedureDefinition = {}): MethodDecorator {
  return procedure('subscription', definition);
}
