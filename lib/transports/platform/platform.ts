import type { AbstractHttpAdapter } from '@nestjs/core';
import { probeReach } from '../../reaches/reach.js';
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
  catchSyntheticRequests(path: string): void;
  /** Tells `report` the names of the middleware and hooks from main.ts that would run for any of `urls`. */
  listMiddleware(urls: string[], report: (names: string[]) => void): void;
}

/**
 * The source of Nest's adapter and of its base class, without the app's subclasses. The classes are found by their place
 * in the prototype chain, because a minifier changes their names.
 */
function nestsSource(adapter: AbstractHttpAdapter): string {
  const types: unknown[] = [];
  for (let type = adapter.constructor; type.prototype; type = Object.getPrototypeOf(type)) types.push(type);
  return types.slice(-2).join('\n');
}

/**
 * Whether Nest's adapter has added this middleware or hook itself: for its request hooks, `return503OnClosing`, its CSRF
 * check or its security headers. These functions have no names, so each is known by its place in the adapter's source.
 */
export function isNestsOwn(adapter: AbstractHttpAdapter, handler: object): boolean {
  return nestsSource(adapter).includes(String(handler));
}

/** Warns if the adapter has the option `return503OnClosing`, and `sign` is not in the adapter's source. */
export function probeRefusal(adapter: AbstractHttpAdapter, sign: RegExp): void {
  const source = nestsSource(adapter);
  probeReach(!source.includes('.return503OnClosing') || sign.test(source), {
    package: `@nestjs/platform-${adapter.getType()}`,
    member: 'the handling of return503OnClosing',
    loss: 'with that option, an SSE client that connects during shutdown gets a 503 and does not reconnect',
  });
}

/** The value that `owner` keeps under a private symbol with this description. */
export function bySymbol<T>(owner: object, description: string): T | undefined {
  const key = Object.getOwnPropertySymbols(owner).find((symbol) => symbol.description === description);
  return key && (owner as Record<symbol, T>)[key];
}
