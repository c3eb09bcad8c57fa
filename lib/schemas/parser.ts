import { StandardSchemaV1Error } from '@trpc/server';
import { schemaOf, type Schema } from '../decorators/metadata.js';
import { probeReach } from '../reaches/reach.js';
import { mayBeAsync } from './may-be-async.js';
import { isZod4, zodInternals } from './zod-internals.js';

/** Returns the parsed value or a promise of it. Throws or rejects if the value is invalid. */
export type Parse = (value: unknown) => unknown;

type SchemaTypes<TSchema> = TSchema extends { readonly '~standard': { readonly types?: infer Types } }
  ? NonNullable<Types>
  : TSchema extends { readonly schema: { readonly '~standard': { readonly types?: infer Types } } }
    ? NonNullable<Types>
    : TSchema extends
          | { parseAsync(value: never): infer Result }
          | { parse(value: never): infer Result }
          | { validateSync(value: never): infer Result }
          | { create(value: never): infer Result }
          | ((value: never) => infer Result)
      ? { input: Awaited<Result>; output: Awaited<Result> }
      : unknown;

/** The input type or the output type of a schema. */
export type SchemaType<TSchema, TSide extends 'input' | 'output'> =
  SchemaTypes<TSchema> extends Record<TSide, infer T> ? T : unknown;

type StandardResult = { value?: unknown; issues?: ConstructorParameters<typeof StandardSchemaV1Error>[0] };

interface AnyParser {
  parse?: Parse;
  parseAsync?: Parse;
  validateSync?: Parse;
  create?: Parse;
  assert?: Parse;
  '~standard'?: { validate(value: unknown): StandardResult | Promise<StandardResult> };
}

/**
 * Picks the same method as tRPC's `getParseFn()`, which is not exported. The result stays synchronous where the parser
 * is, so that it is cheap enough for each event of a stream. Returns `undefined` if `given` is not a parser.
 */
export function toParse(given: Schema): Parse | undefined {
  const schema = schemaOf(given);
  if (Object(schema) !== schema) return undefined;
  const parser = schema as AnyParser;
  const { parse, parseAsync, validateSync, create, assert, '~standard': standard } = parser;
  if (typeof schema === 'function') {
    if (typeof assert === 'function') return assert.bind(parser);
    if (!standard) return schema;
  }
  if (typeof parse === 'function' && typeof parseAsync === 'function') {
    return syncWherePossible(schema, parse.bind(parser), parseAsync.bind(parser));
  }
  const method = [parseAsync, parse, validateSync, create].find((candidate) => typeof candidate === 'function');
  if (method) return method.bind(parser);
  if (typeof assert === 'function') {
    return (value) => {
      assert.call(parser, value);
      return value;
    };
  }
  if (!standard) return undefined;
  return (value) => {
    const result = standard.validate(value);
    return result instanceof Promise ? result.then(unwrap) : unwrap(result);
  };
}

const ZOD_RUN = {
  package: 'zod',
  member: "a schema's run() and its issues",
  loss: "an error's details are checked asynchronously if their schema has a refinement",
};

/**
 * Like {@link toParse}, but a zod 4 schema with refinements or transforms returns a promise only if one of them does.
 */
export function toEagerParse(schema: Schema): Parse | undefined {
  const parse = toParse(schema);
  const inner = schemaOf(schema);
  const zod = isZod4(inner) ? zodInternals(inner) : undefined;
  if (!parse || !zod || !probeReach(typeof zod.run === 'function', ZOD_RUN)) return parse;
  return (value) => {
    // The issues of `run()` have no messages yet, so the public method parses an invalid value again.
    const finish = (result: unknown): unknown => {
      const { issues, value: parsed } = Object(result) as StandardResult;
      return probeReach(Array.isArray(issues), ZOD_RUN) && issues!.length === 0 ? parsed : parse(value);
    };
    const result = zod.run!({ value, issues: [] }, { async: true });
    return result instanceof Promise ? result.then(finish) : finish(result);
  };
}

/**
 * Parses synchronously unless the schema may have an async step. zod's `parse()` throws at such a step, but has already
 * started it and dropped its promise. A rejection of that promise would end the process.
 */
function syncWherePossible(schema: Schema, parse: Parse, parseAsync: Parse): Parse {
  let needsAsync: boolean | undefined;
  return (value) => {
    if ((needsAsync ??= mayBeAsync(schema))) return parseAsync(value);
    try {
      return parse(value);
    } catch (error) {
      if (Array.isArray((error as StandardResult | null)?.issues)) throw error;
      needsAsync = true;
      return parseAsync(value);
    }
  };
}

function unwrap({ value, issues }: StandardResult): unknown {
  if (issues) throw new StandardSchemaV1Error(issues);
  return value;
}
