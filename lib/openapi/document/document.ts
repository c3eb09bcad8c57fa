import { detailDocProcedures, ERROR_NAME, ERROR_SCHEMA, failuresOf, takeDetailSchemas } from './failures.js';
import type { OpenApiSettings } from '../options.js';
import type { Generate } from './load-generator.js';
import { invalidRoute } from '../routes/routes.js';
import { docProcedureFor } from './doc-procedure.js';
import type { RestRoute, TRPCOpenApiDocument } from '../types.js';
import { inputsOf, isFileSchema, isVoid, mayBeAbsent, mayGiveUndefined, type ZodSchema } from '../routes/zod-schema.js';
import { procedureInfo, routerDescribing, type ProcedureInfo } from '../../trpc/internals.js';
import { probeDateFormat, withDateFormat } from './date-format.js';
import { requireReach } from '../../reaches/reach.js';

interface Described {
  description?: string;
}

/** Builds the document. Throws an error that names class and method if OpenAPI cannot express a schema. */
export function describeRoutes(
  routes: RestRoute[],
  settings: OpenApiSettings,
  generate: Generate,
): TRPCOpenApiDocument {
  const { title, version, description, baseUrl, securitySchemes } = settings;
  const describeProcedures = (procedures: [string, ProcedureInfo][]): TRPCOpenApiDocument => {
    const schemas = procedures.flatMap(([, procedure]) => schemasOf(procedure));
    const options = { title, version, description, baseUrl, securitySchemes: securitySchemes as never };
    const document = withDateFormat(schemas, () => generate(routerDescribing(procedures) as never, options));
    return document as unknown as TRPCOpenApiDocument;
  };
  const describe = (some: RestRoute[]): TRPCOpenApiDocument =>
    describeProcedures([
      ...some.map((route): [string, ProcedureInfo] => [route.path, docProcedureFor(route)]),
      ...detailDocProcedures(some),
    ]);

  const schemas = routes.flatMap(({ procedure }) => schemasOf(procedureInfo(procedure)));
  if (routes[0]) probeOptional(procedureInfo(routes[0].procedure).output as { optional(): ZodSchema });
  const meta = { openapi: { method: 'GET', path: '/date', protect: false } };
  probeDateFormat(schemas, (output) => describeProcedures([['date', { type: 'query', inputs: [], output, meta }]]));

  let document: TRPCOpenApiDocument;
  try {
    document = describe(routes);
  } catch (cause) {
    throw findFailingRoute(routes, describe, cause as Error);
  }
  const details = takeDetailSchemas(document, routes);
  for (const route of routes) {
    const operation = document.paths?.[route.template.path]?.[route.method.toLowerCase()];
    requireReach(operation !== undefined && 200 in Object(operation.responses), {
      package: 'trpc-to-openapi',
      member: `the operation for ${route.where}`,
      loss: 'the OpenAPI document cannot be built',
    });
    const { 200: success } = operation.responses as { 200: { content?: Record<string, unknown> } };
    if (isFileSchema(procedureInfo(route.procedure).output as ZodSchema)) {
      success.content = { 'application/octet-stream': success.content!['application/json'] };
    }
    operation.responses = {
      [route.status]: isEmptyStatus(route.status) ? { ...success, content: undefined } : success,
      ...failuresOf(route, details),
    };
    // Swagger UI shows only the parameter's own description, which trpc-to-openapi drops for an optional parameter.
    for (const parameter of (operation.parameters ?? []) as (Described & { schema?: Described })[]) {
      parameter.description ??= parameter.schema?.description;
    }
    if (inputsOf(route.procedure).every(isVoid)) delete operation.requestBody;
    // A route without "security" would inherit the default of a document that it is merged into.
    operation.security ??= [];
  }
  document.components.schemas = { ...document.components.schemas, [ERROR_NAME]: ERROR_SCHEMA };
  return document;
}

function schemasOf({ inputs, output }: ProcedureInfo): unknown[] {
  return [...inputs, output];
}

function probeOptional(schema: { optional(): ZodSchema }): void {
  const optional = schema.optional();
  requireReach(mayBeAbsent(optional) && mayGiveUndefined(optional), {
    package: 'zod',
    member: 'the marks of an optional schema',
    loss: 'REST routes cannot tell which fields are required',
  });
}

export function isEmptyStatus(status: number): boolean {
  return status === 204 || status === 205;
}

/**
 * Finds by bisection the first route that makes `describe` fail. Routes are not tried alone, because two schemas with
 * the same id fail only together.
 */
function findFailingRoute(routes: RestRoute[], describe: (some: RestRoute[]) => unknown, failure: Error): Error {
  let [good, bad, cause] = [0, routes.length, failure];
  while (bad - good > 1) {
    const middle = (good + bad) >> 1;
    try {
      describe(routes.slice(0, middle));
      good = middle;
    } catch (error) {
      [bad, cause] = [middle, error as Error];
    }
  }
  const failing = routes[bad - 1];
  const reason = cause.message.replace(/^\[.+?\] - |\.$/g, '');
  return failing ? invalidRoute(failing.where, `${reason}. Change the schema, or remove meta.openapi.`, cause) : cause;
}
