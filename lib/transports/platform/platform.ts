import type { AbstractHttpAdapter } from '@nestjs/core';
import type { Mount, PlatformRoute } from './mount.js';

/** The prototypes that a platform gives to its requests and responses. */
export interface Prototypes {
  request: object;
  response: object;
}

/**
 * What Express, Fastify and NodeAdapter each do in their own way. A platform is created before Nest registers module
 * middleware.
 */
export interface Platform {
  /** The app's own routes. The list is complete by `onModuleInit()`. */
  readonly controllerRoutes: readonly PlatformRoute[];
  /** Whether the app has Nest's `return503OnClosing`. */
  readonly refusesAtShutdown: boolean;
  /** `undefined` if the platform wraps Node's objects and leaves their prototypes alone. */
  readonly prototypes: Prototypes | undefined;
  /** Nest has just registered a module's middleware. */
  noteModuleMiddleware?(): void;
  add(mount: Mount): void;
  /** Takes synthetic requests for `path` and all below it, after the middleware. No route of the app gets one. */
  catchSyntheticRequests(path: string, procedureRoutes: PlatformRoute[]): void;
  /** Tells `report` the names of the middleware and hooks from main.ts that would run for any of `urls`. */
  listMiddleware(urls: string[], report: (names: string[]) => void): void;
}

const NESTS_ADAPTERS = /^(Express|Fastify|Node|AbstractHttp)Adapter$/;

/**
 * Whether Nest's adapter has added this middleware or hook itself: for its request hooks, `return503OnClosing`, its CSRF
 * check or its security headers. These functions have no names, so each is known by its place in the adapter's source.
 */
export function isNestsOwn(adapter: AbstractHttpAdapter, handler: object): boolean {
  for (let type: unknown = adapter.constructor; typeof type === 'function'; type = Object.getPrototypeOf(type)) {
    if (NESTS_ADAPTERS.test(type.name) && String(type).includes(String(handler))) return true;
  }
  return false;
}

/** The value that `owner` keeps under a private symbol with this description. */
export function bySymbol<T>(owner: object, description: string): T | undefined {
  const key = Object.getOwnPropertySymbols(owner).find((symbol) => symbol.description === description);
  return key && (owner as Record<symbol, T>)[key];
}
