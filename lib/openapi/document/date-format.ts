import { isZod4, zodDefinition, zodInternals, type ZodInternals, type ZodSchema } from '../../schemas/zod-internals.js';
import { probeReach, succeeds } from '../../reaches/reach.js';
import { isZodSchema } from '../routes/zod-schema.js';

/** A `z.lazy()` can make new schemas without end. The generator then reports the schema. */
const MAX_SCHEMAS = 200_000;
const DATE_TIME = { type: 'string', format: 'date-time' };

/**
 * Runs `generate` while each `z.date()` inside `schemas` describes itself as a `date-time` string. zod-openapi gives a
 * date no format, and trpc-to-openapi's `generateOpenApiDocument()` does not pass its `override` option on.
 */
export function withDateFormat<T>(schemas: unknown[], generate: () => T): T {
  const restores = datesIn(schemas).map(zodInternals).map(addFormat);
  try {
    return generate();
  } finally {
    for (const restore of restores) restore();
  }
}

/** If `schemas` contain a date, warns unless `describe` gives a date its format. */
export function probeDateFormat(schemas: unknown[], describe: (date: ZodSchema) => unknown): void {
  const date = datesIn(schemas).find(isZodSchema) as { clone(definition: object): ZodSchema } | undefined;
  if (!date) return;
  // A copy with a new definition has none of the app's metadata.
  const bare = date.clone({ type: 'date' });
  probeReach(
    succeeds(() => JSON.stringify(describe(bare)).includes('"date-time"')),
    {
      package: 'zod',
      member: 'the hook by which a schema writes its JSON Schema',
      loss: 'dates in the OpenAPI document have no format',
    },
  );
}

/** Returns the function that undoes the change. A `format` in the schema's own metadata still wins. */
function addFormat(date: ZodInternals): () => void {
  const { processJSONSchema, toJSONSchema, parent } = date;
  if (processJSONSchema) {
    date.processJSONSchema = (_context, json) => Object.assign(json, DATE_TIME);
    return () => (date.processJSONSchema = processJSONSchema);
  }
  // Before zod 4.2, a copy of a schema takes the description of its parent.
  if (!parent) date.toJSONSchema ??= () => ({ ...DATE_TIME });
  return () => (date.toJSONSchema = toJSONSchema);
}

function datesIn(roots: unknown[]): ZodSchema[] {
  const found = new Set(roots.filter(isZod4));
  for (const schema of found) {
    if (found.size > MAX_SCHEMAS) break;
    const definition = zodDefinition(schema)!;
    // Reading `defaultValue` would run the app's function that makes the default.
    const members = Object.keys(definition).flatMap((key) => (key === 'defaultValue' ? [] : definition[key]));
    const { def, innerType, parent } = zodInternals(schema);
    for (const part of [...members, ...Object.values(def.shape ?? {}), innerType, parent]) {
      if (isZod4(part)) found.add(part);
    }
  }
  return [...found].filter((schema) => zodInternals(schema).def.type === 'date');
}
