import { probeReach } from '../reaches/reach.js';
import { zodDefinition } from './zod-internals.js';

type Members = Record<string, unknown>;

/** Kinds of schema that pass their input to no inner schema. Any other kind may wrap a schema that has the key. */
const PLAIN =
  /^(zod)?(\w*object|type|record|array|tuple|set|map|date|string|number|bigint|boolean|enum|picklist|literal|null|undefined|void)$/i;
/** Where zod, valibot, yup and superstruct keep an object's keys. */
const KEYS = ['shape', 'entries', 'fields', 'schema'];
/** Where those libraries keep the inner schemas that get the same input. */
const PARTS = ['innerType', 'wrapped', 'in', 'schema', 'left', 'right', 'options'];
/** The libraries that name themselves by Standard Schema, and whose schemas must have those members. */
const VENDORS = ['zod', 'valibot', 'yup'];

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
  const definition = zodDefinition(schema) ?? schema;
  const keyLists = KEYS.map((name) => schema[name] ?? definition[name]).filter(isObject);
  if (keyLists.some((keys) => 'lastEventId' in keys)) return true;
  const kind = definition.typeName ?? definition.type;
  const lacksKeys = typeof kind === 'string' && /object$/i.test(kind) && keyLists.length === 0;
  // A wrapper may have nothing but the `~standard` of the schema inside.
  const lacksKind = typeof kind !== 'string' && ['parse', '~run', 'validateSync'].some((name) => name in schema);
  if (lacksKeys || lacksKind) {
    const vendor = String(Object(schema['~standard']).vendor);
    probeReach(!VENDORS.includes(vendor), {
      package: vendor,
      member: 'the kind and the keys of a schema',
      loss: 'a subscription whose schema refuses a lastEventId starts again without that id',
    });
  }
  if (lacksKeys) return undefined;
  // The `innerType` of a yup array describes the items, not the input.
  const parts = kind === 'array' ? [] : PARTS.flatMap((name) => definition[name]).filter(isSchema);
  if (kind === 'ZodBranded') parts.push(definition.type as Members);
  const answers = parts.map((part) => declaresLastEventId(part, [...above, schema]));
  if (answers.includes(true)) return true;
  const isPreprocessed = (definition.effect as Members | undefined)?.type === 'preprocess';
  const isOpaque = parts.length === 0 && !(typeof kind === 'string' && PLAIN.test(kind));
  return isOpaque || isPreprocessed || answers.includes(undefined) ? undefined : false;
}
