import { STATUS_CODES } from 'node:http';
import type { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { schemaOf, type AnyErrorClass } from '../../decorators/metadata.js';
import { targetOf } from '../../routing/router-factory.js';
import type { RestRoute, TRPCOpenApiDocument } from '../types.js';
import { inputsOf, isVoid, isZodSchema, mayGiveUndefined } from '../routes/zod-schema.js';
import { type ProcedureInfo } from '../../trpc/internals.js';

export const ERROR_NAME = 'TRPCRestError';
export const ERROR_SCHEMA = {
  type: 'object',
  required: ['code', 'message'],
  properties: {
    code: { type: 'string', examples: ['BAD_REQUEST'] },
    message: { type: 'string' },
    issues: {
      description: 'What is wrong with the input.',
      type: 'array',
      items: {
        type: 'object',
        required: ['path', 'message'],
        properties: {
          path: { type: 'array', items: { type: ['string', 'integer'] } },
          message: { type: 'string' },
        },
      },
    },
    errorCode: { description: 'The code that the app gave its exception.', type: 'string' },
    retryAfterMs: { description: 'How long to wait before a retry.', type: 'integer' },
    data: { description: 'Details that the server adds.', type: 'object', additionalProperties: true },
  },
};

/** The JSON schema of each declared error's details. */
export type DetailSchemas = Map<AnyErrorClass, object>;

/** No route can have this prefix, because a route's path has no empty segment. */
const DETAILS_PATH = '/details//';

function errorsOf(routes: RestRoute[]): AnyErrorClass[] {
  return [...new Set(routes.flatMap(({ procedure }) => targetOf(procedure)!.errors))];
}

/**
 * Creates a temporary procedure for the details of each error, because trpc-to-openapi describes only procedures. The
 * details then share components with all other schemas.
 */
export function detailDocProcedures(routes: RestRoute[]): [string, ProcedureInfo][] {
  return errorsOf(routes).flatMap(({ schema }, index): [string, ProcedureInfo][] => {
    const output = schemaOf(schema);
    if (!isZodSchema(output)) return [];
    const openapi = { method: 'GET', path: DETAILS_PATH + index, protect: false, errorResponses: [] };
    return [[`,${index}`, { type: 'query', inputs: [], output, meta: { openapi } }]];
  });
}

/** Removes the paths of {@link detailDocProcedures} from `document`, and returns their schemas. */
export function takeDetailSchemas(document: TRPCOpenApiDocument, routes: RestRoute[]): DetailSchemas {
  type Responses = Record<number, { content?: Record<string, { schema?: object }> }>;
  return new Map(
    errorsOf(routes).map((errorClass, index) => {
      const responses = document.paths[DETAILS_PATH + index]?.get?.responses as Responses | undefined;
      delete document.paths[DETAILS_PATH + index];
      const schema = responses?.[200]?.content?.['application/json']?.schema;
      return [errorClass, schema ?? { description: 'Its schema is not one of zod 4, and cannot be shown here.' }];
    }),
  );
}

/** The responses of a route for its failures, by status. */
export function failuresOf({ meta, template, procedure }: RestRoute, details: DetailSchemas): Record<string, object> {
  const { protect = true } = meta;
  const { errors } = targetOf(procedure)!;
  const listed = meta.errorResponses ?? [
    ...(inputsOf(procedure).every(isVoid) ? [] : [400]),
    ...(protect ? [401, 403] : []),
    ...(template.names.length > 0 ? [404] : []),
  ];
  const named = (statuses: number[]): object =>
    Object.fromEntries(statuses.map((status) => [status, STATUS_CODES[status] ?? 'A failure']));
  const descriptions = {
    ...named(errors.map(statusOf)),
    ...(Array.isArray(listed) ? named(listed) : listed),
    default: 'Any other failure',
  };
  const any = { $ref: `#/components/schemas/${ERROR_NAME}` };
  return Object.fromEntries(
    Object.entries(descriptions).map(([status, description]) => {
      const here = errors.filter((errorClass) => String(statusOf(errorClass)) === status);
      const declared = [...new Map(here.map((one) => [one.reason, describeError(one, details.get(one)!)])).values()];
      // An error that is not declared can have the same status.
      const schema = declared.length > 0 ? { anyOf: [...declared, any] } : any;
      return [status, { description, content: { 'application/json': { schema } } }];
    }),
  );
}

function statusOf({ code }: AnyErrorClass): number {
  return getHTTPStatusCodeFromError({ code } as TRPCError);
}

function describeError({ reason, code, schema }: AnyErrorClass, details: object): object {
  const given = schemaOf(schema);
  const hasDetails = isZodSchema(given) && !mayGiveUndefined(given) && !isVoid(given);
  return {
    title: reason,
    type: 'object',
    required: ['code', 'message', 'reason', ...(hasDetails ? ['details'] : [])],
    properties: {
      code: { type: 'string', const: code },
      message: { type: 'string' },
      reason: { type: 'string', const: reason },
      ...(schema && { details }),
      data: ERROR_SCHEMA.properties.data,
    },
  };
}
