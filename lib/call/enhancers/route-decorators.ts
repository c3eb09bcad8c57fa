// Nest's method decorators for controllers, when they are on a procedure.
import {
  HEADERS_METADATA,
  HTTP_CODE_METADATA,
  METHOD_METADATA,
  REDIRECT_METADATA,
  RENDER_METADATA,
  SSE_METADATA,
  VERSION_METADATA,
} from '../../nest/internals.js';
import type { TRPCResponse } from '../../options/types.js';

/** What one `@Header()` records. */
export interface RouteHeader {
  name: string;
  value: string | (() => string);
}

const WITHOUT_EFFECT = [
  [HTTP_CODE_METADATA, '@HttpCode()', 'tRPC sets the status. For a REST route, set meta.openapi.successStatus.'],
  [REDIRECT_METADATA, '@Redirect()', 'Return the URL and let the client go there, or use a controller.'],
  [RENDER_METADATA, '@Render()', 'Render the page in a controller.'],
  [VERSION_METADATA, '@Version()', 'Put the version in the alias of the router, as in @Router("v2.users").'],
  [SSE_METADATA, '@Sse()', '@Subscription() is served over SSE already.'],
] as const;

export function routeHeadersOf(handler: object): RouteHeader[] {
  return Reflect.getMetadata(HEADERS_METADATA, handler) ?? [];
}

export function setRouteHeaders(res: TRPCResponse, headers: RouteHeader[]): void {
  for (const { name, value } of headers) res.header(name, typeof value === 'function' ? value() : value);
}

/** One warning for each decorator on `handler` that only a controller obeys. */
export function ignoredDecoratorWarnings(handler: object, where: string): string[] {
  const found: string[][] = WITHOUT_EFFECT.filter(([key]) => Reflect.hasMetadata(key, handler)).map(
    ([, ...rest]) => rest,
  );
  if (Reflect.hasMetadata(METHOD_METADATA, handler) && !Reflect.hasMetadata(SSE_METADATA, handler)) {
    found.push(['A route decorator such as @Get()', 'To serve it as a REST route, set meta.openapi.']);
  }
  return found.map(([decorator, advice]) => `${decorator} has no effect on the procedure ${where}. ${advice}`);
}
