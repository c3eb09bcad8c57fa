import type { RestRoute } from '../types.js';
import {
  fieldsOf,
  inputsOf,
  isFileSchema,
  isVoid,
  mayBeAbsent,
  mayGiveUndefined,
  objectsOf,
  type ZodSchema,
} from '../routes/zod-schema.js';
import { procedureInfo, type ProcedureInfo } from '../../trpc/internals.js';
import { zodInternals } from '../../schemas/zod-internals.js';

type Metadata = Record<string, unknown>;

/** The zod methods that are used here. None of them changes the schema: each returns a copy. */
interface Buildable extends ZodSchema {
  clone(definition: object): Buildable;
  meta(): Metadata | undefined;
  meta(metadata: Metadata): Buildable;
  nonoptional(): Buildable;
  nullable(): Buildable;
  optional(): Buildable;
  pipe(target: ZodSchema): Buildable;
}

/**
 * Describes a route to trpc-to-openapi. The real procedure is not used, because its document would differ from what our
 * routes do.
 */
export function docProcedureFor(route: RestRoute): ProcedureInfo {
  const { procedure, meta, template } = route;
  const { type, output } = procedureInfo(procedure) as ProcedureInfo & { output: Buildable };
  return {
    type,
    inputs: inputsFor(route),
    output: outputFor(output),
    // trpc-to-openapi's error responses lack the paths of issues and share one description for each status, so we write
    // our own.
    meta: { openapi: { ...meta, path: template.path, errorResponses: [] } },
  };
}

function outputFor(output: Buildable): Buildable {
  // zod-openapi refuses `z.instanceof()` unless the metadata names a type.
  if (isFileSchema(output)) return output.meta({ type: 'string', format: 'binary' });
  // JSON has no undefined, so the route sends null.
  return mayGiveUndefined(output) && !isVoid(output) ? output.nullable() : output;
}

/**
 * Merges the inputs into one bare object. trpc-to-openapi's `unwrapZodType()` sees through only some wrappers, and
 * takes the wrong end of a pipe.
 */
function inputsFor({ procedure, meta, template, hasBody }: RestRoute): Buildable[] {
  const inputs = inputsOf(procedure) as Buildable[];
  const objects = objectsOf(inputs) as Buildable[];
  // Without an input, trpc-to-openapi would leave out the request headers too.
  const model = objects.at(-1) ?? (meta.requestHeaders as Buildable | undefined);
  if (!model) return [];

  const fields = objects.flatMap(fieldsOf) as [string, Buildable][];
  const shape = Object.fromEntries(
    fields.map(([key, field]) => {
      if (template.names.includes(key)) return [key, toParameter(field, true)];
      return [key, hasBody ? field : toParameter(field, !mayBeAbsent(field))];
    }),
  );
  const object = model.clone({ type: 'object', shape, catchall: zodInternals(model).def.catchall });
  const input = inputs.every(mayBeAbsent) ? object.optional() : object;
  return [input.meta(withoutId({ ...model.meta(), ...inputs.at(-1)?.meta() }))];
}

/**
 * Wraps a field in a pipe, because trpc-to-openapi's `getParameterObjects()` refuses many schemas that we can read from
 * text, but accepts any pipe. `safeParse` is replaced, because that function finds required fields by parsing
 * `undefined`, which would run the app's refinements at start-up.
 */
function toParameter(field: Buildable, isRequired: boolean): Buildable {
  const pipe = (isRequired ? field.nonoptional() : field).pipe(field).meta(withoutId(field.meta()));
  return Object.defineProperty(pipe, 'safeParse', { value: () => ({ success: !isRequired }) });
}

/** Removes `id`, which must be unique and belongs to the original schema. */
function withoutId(metadata: Metadata = {}): Metadata {
  return Object.fromEntries(Object.entries(metadata).filter(([key]) => key !== 'id'));
}
