import { zodDefinition } from './zod-internals.js';

type Members = Record<string, unknown>;

/** Kinds of schema that pass their input to no inner schema. Any other kind may wrap a schema that has the key. */
const PLAIN =
  /^(zod)?(\w*object|type|record|array|tuple|set|map|date|string|number|bigint|boolean|enum|picklist|literal|null|undefined|void)$/i;
/** Where zod, valibot, yup and superstruct keep an object's keys. */
const KEYS = ['shape', 'entries', 'fields', 'schema'];
/** Where those libraries keep the inner schemas that get the same input. */
const PARTS = ['innerType', 'wrapped', 'in', 'schema', 'left', 'right', 'options'];

function isObject(value: unknown): value is Members {
  return Object(value) === value;
}

function isSchema(value: unknown): value is Members {
  return isObject(value) && '~standard' in value;
}

/**
 * Whether an input schema has a key `lastEventId`. `undefined` if the schema cannot be inspected, such as a function.
 */
export function declaresLastEventId(schema: unknown, above: unknown[] = []): boolean | undefined {
  // ArkType's `in` may be the schema itself.
  if (!isObject(schema) || above.includes(schema)) return undefined;
  if (KEYS.some((name) => isObject(schema[name]) && 'lastEventId' in schema[name])) return true;
  const definition = zodDefinition(schema) ?? schema;
  const kind = definition.typeName ?? definition.type;
  // The `innerType` of a yup array describes the items, not the input.
  const parts = kind === 'array' ? [] : PARTS.flatMap((name) => definition[name]).filter(isSchema);
  if (kind === 'ZodBranded') parts.push(definition.type as Members);
  const answers = parts.map((part) => declaresLastEventId(part, [...above, schema]));
  if (answers.includes(true)) return true;
  const isPreprocessed = (definition.effect as Members | undefined)?.type === 'preprocess';
  const isOpaque = parts.length === 0 && !(typeof kind === 'string' && PLAIN.test(kind));
  return isOpaque || isPreprocessed || answers.includes(undefined) ? undefined : false;
}
