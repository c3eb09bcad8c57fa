import { inspect } from 'node:util';
import type { AnyTRPCProcedure, AnyTRPCRouter } from '@trpc/server';
import { targetOf } from '../../routing/router-factory.js';
import { fitsParameter } from './conversion.js';
import { PathTemplate } from './path-template.js';
import type { RestRoute, RouteMeta, TRPCOpenApiMeta } from '../types.js';
import { fieldsOf, inputsOf, isVoid, isZodSchema, objectsOf, typeOf, type ZodSchema } from './zod-schema.js';
import { procedureInfo, procedureMap } from '../../trpc/internals.js';

const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const NOT_ZOD =
  'is no zod 4 schema. Write it with "zod", which in version 3.25 is "zod/v4" (not "zod/v3" or "zod/mini"), or remove meta.openapi.';

export function invalidRoute(where: string, problem: string, cause?: unknown): Error {
  return new Error(`TRPCOpenApiModule: ${where} cannot be a REST route: ${problem}`, cause ? { cause } : undefined);
}

/**
 * Finds the procedures that have `meta.openapi`. Throws an error that names class and method if a procedure cannot be a
 * route.
 */
export function findRoutes(router: AnyTRPCRouter): RestRoute[] {
  const routes: RestRoute[] = [];
  for (const [path, procedure] of Object.entries(procedureMap(router))) {
    const meta = (procedureInfo(procedure).meta as TRPCOpenApiMeta | undefined)?.openapi;
    if (meta && meta.enabled !== false) routes.push(toRoute(path, procedure, meta));
  }
  checkConflicts(routes);
  return routes;
}

function toRoute(path: string, procedure: AnyTRPCProcedure, meta: RouteMeta): RestRoute {
  const { where, type, params } = targetOf(procedure)!;
  const { method, successStatus } = meta;
  if (type === 'subscription')
    throw invalidRoute(where, 'it is a subscription. Remove meta.openapi; it is served over SSE.');
  if (!METHODS.includes(method)) {
    throw invalidRoute(where, `meta.openapi.method must be one of ${METHODS.join(', ')}, but is ${inspect(method)}.`);
  }
  const template = typeof meta.path === 'string' && !meta.path.includes('/:') && PathTemplate.parse(meta.path);
  if (!template || new Set(template.names).size < template.names.length) {
    const rule = 'must look like "/users/{id}", with at most one parameter in a segment and each name once';
    throw invalidRoute(where, `meta.openapi.path ${rule}, but is ${inspect(meta.path)}.`);
  }
  if ((meta as { contentTypes?: string[] }).contentTypes?.some((type) => type !== 'application/json')) {
    throw invalidRoute(where, 'only JSON bodies are read. Remove meta.openapi.contentTypes.');
  }
  if (successStatus !== undefined && !/^2\d\d$/.test(inspect(successStatus))) {
    throw invalidRoute(where, `meta.openapi.successStatus must be from 200 to 299, but is ${inspect(successStatus)}.`);
  }

  const { output } = procedureInfo(procedure);
  if (!output) throw invalidRoute(where, 'it has no "output" schema. Add one, or z.void() if it returns nothing.');
  if (!isZodSchema(output)) throw invalidRoute(where, `its "output" ${NOT_ZOD}`);
  const inputs = inputsOf(procedure);
  if (inputs.length === 0 && params.some(({ argument }) => argument?.type === 'body')) {
    throw invalidRoute(where, 'it has an @Input() parameter and no "input" schema. Add one.');
  }
  const hasBody = method !== 'GET' && method !== 'DELETE';
  checkInputs(inputs, template, hasBody, where);

  const status = successStatus ?? (isVoid(output) ? 204 : 200);
  return { method, template, meta, hasBody, status, path, procedure, where };
}

function checkInputs(inputs: ZodSchema[], template: PathTemplate, hasBody: boolean, where: string): void {
  if (!inputs.every(isZodSchema)) throw invalidRoute(where, `its "input" ${NOT_ZOD}`);
  const leaves = objectsOf(inputs);
  if (leaves.length > inputs.length || leaves.some((leaf) => typeOf(leaf) !== 'object')) {
    throw invalidRoute(
      where,
      'its "input" must be one z.object(). Put the value under a key, as in z.object({ value }).',
    );
  }
  const fields = leaves.flatMap(fieldsOf);
  const missing = template.names.find((name) => !fields.some(([key]) => key === name));
  if (missing)
    throw invalidRoute(where, `its path has {${missing}}, and its "input" has no such key. Add it, or rename one.`);
  for (const [key, field] of fields) {
    const isInPath = template.names.includes(key);
    if (isInPath && typeOf(field) === 'optional') {
      throw invalidRoute(where, `its path parameter "${key}" must not be optional. Remove .optional().`);
    }
    if ((isInPath || !hasBody) && !fitsParameter(field)) {
      const remedy = 'Change the schema, or send it in the body of a POST.';
      throw invalidRoute(where, `its parameter "${key}" must be a single value, or an array of those. ${remedy}`);
    }
  }
}

function checkConflicts(routes: RestRoute[]): void {
  const owners = new Map<string, RestRoute>();
  const claim = (key: string, route: RestRoute): RestRoute => owners.get(key) ?? (owners.set(key, route), route);
  for (const route of routes) {
    const { method, template, where } = route;
    const conflict = claim(`${method} ${template.shape}`, route);
    if (conflict !== route) {
      throw invalidRoute(
        where,
        `${conflict.where} also claims ${method} ${template.path}. Change the path or method of one.`,
      );
    }
    const sibling = claim(template.shape, route);
    if (sibling.template.path !== template.path) {
      const paths = `its path is ${template.path}, which ${sibling.where} writes as ${sibling.template.path}`;
      throw invalidRoute(where, `${paths}. OpenAPI needs the same parameter names in both.`);
    }
    const id = route.meta.operationId ?? route.path.replaceAll('.', '-');
    const sameId = claim(`id ${id}`, route);
    if (sameId !== route) {
      throw invalidRoute(
        where,
        `${sameId.where} also has the operationId "${id}". Set meta.openapi.operationId on one.`,
      );
    }
  }
}
