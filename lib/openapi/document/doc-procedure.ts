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

/** The methods of a schema that are used here. Each that gives a schema gives a new one. */
interface Buildable extends ZodSchema {
  clone(definition: object): Buildable;
  meta(): Metadata | undefined;
  meta(metadata: Metadata): Buildable;
  nonoptional(): Buildable;
  nullable(): Buildable;
  optional(): Buildable;
  pipe(target: ZodSchema): Buildable;
}

/** What the generator gets in place of a route's procedure, so that it describes what the route really does. */
export function docProcedureFor(route: RestRoute): ProcedureInfo {
  const { procedure, meta, template } = route;
  const { type, output } = procedureInfo(procedure) as ProcedureInfo & { output: Buildable };
  return {
    type,
    inputs: inputsFor(route),
    output: outputFor(output),
    // The generator's error responses lack the paths of issues, and share one description for a status.
    meta: { openapi: { ...meta, path: template.path, errorResponses: [] } },
  };
}

function outputFor(output: Buildable): Buildable {
  // zod-openapi refuses `z.instanceof()` unless the metadata names a type.
  if (isFileSchema(output)) return output.meta({ type: 'string', format: 'binary' });
  // JSON has no undefined, so null is sent.
  return mayGiveUndefined(output) && !isVoid(output) ? output.nullable() : output;
}

/** One bare object. The generator sees through only some wrappers, and takes the wrong end of a pipe. */
function inputsFor({ procedure, meta, template, hasBody }: RestRoute): Buildable[] {
  const inputs = inputsOf(procedure) as Buildable[];
  const objects = objectsOf(inputs) as Buildable[];
  // Without an input, the generator would leave out the headers too.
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
 * The generator refuses many schemas that text can stand for, but no pipe. And it would learn whether one is required
 * by parsing `undefined`, which runs the app's functions at start-up.
 */
function toParameter(field: Buildable, isRequired: boolean): Buildable {
  const pipe = (isRequired ? field.nonoptional() : field).pipe(field).meta(withoutId(field.meta()));
  return Object.defineProperty(pipe, 'safeParse', { value: () => ({ success: !isRequired }) });
}

/** An id names one schema only. */
function withoutId(metadata: Metadata = {}): Metadata {
  return Object.fromEntries(Object.entries(metadata).filter(([key]) => key !== 'id'));
}
