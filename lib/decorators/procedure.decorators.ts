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
  /** The schema that validates the input, after the guards. An invalid input gets `BAD_REQUEST` with its issues. */
  input?: Schema;
  /**
   * The schema that validates and strips the result, or each event. Without it, clients get the method's return type.
   */
  output?: Schema;
  /** Data for middlewares and enhancers, merged over the module's `defaultMeta`. */
  meta?: object;
  /** Classes from `defineError()` whose `reason` and `details` clients get, in addition to the router's `errors`. */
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
    // The compiler accepts a zod schema as the options, because a schema has a `meta` member. Nothing would be
    // validated.
    if (typeof definition === 'function' || '~standard' in definition || 'parse' in definition) {
      throw new TypeError(
        `The decorator of ${where} was given a schema in place of its options. Write { input: schema }.`,
      );
    }
    for (const option of ['input', 'output'] as const) {
      // Serving the procedure would skip a validation that its source asks for.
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

/**
 * Serves the method as a query. The method may return a value, a promise, or an Observable, whose last value is the
 * result.
 *
 * `@nestjs/common` has an unrelated decorator of this name, for query strings. Check which one your editor has
 * imported.
 *
 * @example
 * ```ts
 * import { Input, Query, Router } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * @Router('users')
 * export class UsersRouter {
 *   @Query({ input: z.object({ id: z.number() }), output: z.object({ name: z.string() }) })
 *   byId(@Input('id') id: number) {
 *     return { name: `User ${id}` };
 *   }
 * }
 * ```
 */
export function Query(definition: QueryDefinition = {}): MethodDecorator {
  return procedure('query', definition);
}

/**
 * Serves the method as a mutation.
 *
 * If the connection drops before the reply, the client cannot know whether the mutation ran. Let the client make the id
 * of a new record, so that a retry is safe.
 *
 * @example
 * ```ts
 * import { Input, Mutation, Router } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * @Router('notes')
 * export class NotesRouter {
 *   private readonly notes = new Map<string, string>();
 *
 *   @Mutation({ input: z.object({ id: z.uuid(), text: z.string() }) })
 *   save(@Input('id') id: string, @Input('text') text: string) {
 *     this.notes.set(id, text);
 *   }
 * }
 * ```
 */
export function Mutation(definition: ProcedureDefinition = {}): MethodDecorator {
  return procedure('mutation', definition);
}

/**
 * Serves the method as a subscription, over WebSocket and SSE. The method returns a topic's stream, an async iterable,
 * an rxjs Observable or a tRPC observable.
 *
 * - Guards run once, when the subscription starts. `TRPCConnections.close()` ends the subscriptions of a user who has
 *   lost access.
 * - `output` checks each event.
 * - An interceptor gets the whole stream as one value, unless it has `@EachEvent()`.
 * - A generator or an Observable loses the events that occur during a reconnect. Use a topic where that matters.
 *
 * @example
 * ```ts
 * import { interval } from 'rxjs';
 * import { Router, Subscription } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * @Router('clock')
 * export class ClockRouter {
 *   @Subscription({ output: z.number() })
 *   seconds() {
 *     return interval(1000);
 *   }
 * }
 * ```
 */
export function Subscription(definition: ProcedureDefinition = {}): MethodDecorator {
  return procedure('subscription', definition);
}
