import { inspect } from 'node:util';
import { HttpException } from '@nestjs/common';
import type { TRPC_ERROR_CODE_KEY, TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { TRPC_ERROR_CODES_BY_KEY } from '@trpc/server/rpc';
import type { Schema } from '../../decorators/metadata.js';
import { DETAILS_CHECK, type DeclaredError, type DetailsCheck } from './declared-error.js';
import { parserIssues } from './issues.js';
import { patchExceptionsHandler } from './nest-replies.js';
import { toEagerParse, type Parse, type SchemaType } from '../../schemas/parser.js';
import { isThenable } from '../../scheduling/when-ready.js';

/** The options of {@link defineError}. */
export interface ErrorDefinition<
  TCode extends TRPC_ERROR_CODE_KEY = TRPC_ERROR_CODE_KEY,
  TSchema extends Schema | undefined = Schema | undefined,
> {
  /** tRPC's code, which also gives the HTTP status. */
  code: TCode;
  /** The message that clients get. Default: the reason. */
  message?: string;
  /**
   * The schema that checks and strips the details. Invalid details are logged, and the client gets
   * `INTERNAL_SERVER_ERROR`.
   */
  details?: TSchema;
}

/** The last argument of a declared error's constructor. */
export interface DeclaredErrorOptions {
  /** Replaces the message of the definition. */
  message?: string;
  /** The underlying error, for the log and `onError`. Clients never get it. */
  cause?: unknown;
}

type ConstructorArguments<TSchema> = [TSchema] extends [undefined]
  ? [options?: DeclaredErrorOptions]
  : undefined extends SchemaType<TSchema, 'input'>
    ? [details?: SchemaType<TSchema, 'input'>, options?: DeclaredErrorOptions]
    : [details: SchemaType<TSchema, 'input'>, options?: DeclaredErrorOptions];

/** What {@link defineError} returns: a class to throw, to extend, and to list in `errors`. */
export interface DeclaredErrorClass<
  TReason extends string,
  TCode extends TRPC_ERROR_CODE_KEY,
  TSchema extends Schema | undefined = undefined,
> {
  new (
    ...args: ConstructorArguments<TSchema>
  ): DeclaredError<TReason, TCode, [TSchema] extends [undefined] ? undefined : SchemaType<TSchema, 'output'>>;
  readonly reason: TReason;
  readonly code: TCode;
  /** The schema of the details. */
  readonly schema: TSchema;
}

/**
 * Creates the class of an error that is part of the API. Clients get its `reason` and `details` in `error.data`, with
 * their types. The class extends `HttpException`, so a controller can throw it too.
 *
 * - List the class in `errors` of the procedure or its router. Otherwise clients get only the code and the message.
 * - Give the errors of a subscription a code below 500. Over SSE, tRPC's client reconnects after most other codes.
 *
 * @example
 * ```ts
 * import { Input, Mutation, Router, defineError } from 'nestjs-trpc-gateway';
 * import { z } from 'zod';
 *
 * const OutOfStock = defineError('OUT_OF_STOCK', { code: 'CONFLICT', details: z.object({ left: z.number() }) });
 *
 * @Router('shop')
 * export class ShopRouter {
 *   @Mutation({ input: z.object({ count: z.number() }), errors: [OutOfStock] })
 *   buy(@Input('count') count: number) {
 *     if (count > 2) throw new OutOfStock({ left: 2 });
 *   }
 * }
 * ```
 */
export function defineError<
  const TReason extends string,
  const TCode extends TRPC_ERROR_CODE_KEY,
  TSchema extends Schema | undefined = undefined,
>(reason: TReason, definition: ErrorDefinition<TCode, TSchema>): DeclaredErrorClass<TReason, TCode, TSchema> {
  const parse = checkDefinition(reason, definition);
  const { code, message: usualMessage = reason, details: schema } = definition;
  const statusCode = getHTTPStatusCodeFromError({ code } as TRPCError);

  class Declared extends HttpException {
    static readonly reason = reason;
    static readonly code = code;
    static readonly schema = schema;
    readonly reason = reason;
    readonly code = code;
    details: unknown;

    constructor(...args: unknown[]) {
      const { message = usualMessage, cause } = (args[parse ? 1 : 0] ?? {}) as DeclaredErrorOptions;
      const body = { statusCode, message, reason };
      super(body, statusCode, { cause });
      const check: DetailsCheck = {};
      Object.defineProperty(this, DETAILS_CHECK, { value: check });
      if (parse) checkDetails(this, body, check, parse, args[0]);
    }
  }
  Object.defineProperty(Declared, 'name', { value: reason });
  return Declared as unknown as DeclaredErrorClass<TReason, TCode, TSchema>;
}

/** Never throws, because errors are often created in a callback, where a throw would end the process. */
function checkDetails(
  error: HttpException & { reason: string; details: unknown },
  body: object,
  check: DetailsCheck,
  parse: Parse,
  given: unknown,
): void {
  const accept = (details: unknown): void => {
    check.pending = undefined;
    error.details = details;
    Object.assign(body, { details });
  };
  const refuse = (cause: unknown): void => {
    const issues = parserIssues(cause)?.map(({ path, message }) => `${['details', ...path].join('.')}: ${message}`);
    const text = `The details of the error ${error.reason} do not fit its schema${issues ? `: ${issues.join('; ')}` : '.'}`;
    check.pending = undefined;
    check.failure = new TypeError(text, { cause: issues ? error : cause });
    const response = { statusCode: 500, message: 'Internal server error' };
    Object.assign(error, { details: undefined, status: 500, response });
    patchExceptionsHandler();
  };
  try {
    const parsed = parse(given);
    if (!isThenable(parsed)) return accept(parsed);
    error.details = given;
    check.pending = Promise.resolve(parsed).then(accept, refuse);
    patchExceptionsHandler();
  } catch (cause) {
    refuse(cause);
  }
}

function checkDefinition(reason: unknown, definition: ErrorDefinition | undefined): Parse | undefined {
  if (typeof reason !== 'string' || reason === '') {
    throw new TypeError(`defineError() needs a reason, such as "OUT_OF_STOCK", but got ${inspect(reason)}.`);
  }
  const wrong = (option: keyof ErrorDefinition, expected: string): TypeError => {
    const value = inspect(definition?.[option], { depth: 0 });
    return new TypeError(`The "${option}" of the error ${reason} must be ${expected}, but is ${value}.`);
  };
  if (!definition || !Object.hasOwn(TRPC_ERROR_CODES_BY_KEY, definition.code)) {
    throw wrong('code', 'one of the codes of the installed tRPC, such as "CONFLICT"');
  }
  if (!['string', 'undefined'].includes(typeof definition.message)) throw wrong('message', 'a string');
  if (!('details' in definition)) return undefined;
  const parse = toEagerParse(definition.details as Schema);
  if (!parse) throw wrong('details', 'a schema (a circular import makes one undefined)');
  return parse;
}
