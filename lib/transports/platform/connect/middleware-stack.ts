import type { IncomingMessage, ServerResponse } from 'node:http';
import type { PlatformRoute } from '../mount.js';
import type { Prototypes } from '../platform.js';
import type { ConnectResponse } from './connect-exchange.js';

export type Handler = (req: IncomingMessage, res: ConnectResponse, next: () => void) => unknown;

/** One middleware of the app's router. */
export interface MiddlewareLayer {
  handler: Handler;
  matches(url: string): boolean;
  /** The URL of a request that is inside this layer, with the mount path that the router has cut off. */
  fullUrl(req: IncomingMessage): string;
}

/** The ordered layers of a router that runs `(req, res, next)` middleware, as Express's and NodeAdapter's do. */
export interface MiddlewareStack {
  /** The package that a broken reach is reported against. */
  readonly packageName: string;
  /** The router's own array. `adapter.use()` appends to it. */
  readonly layers: unknown[];
  readonly prototypes: Prototypes | undefined;
  /** Prepares a real request for a procedure, before the router sees it. It changes nothing but speed. */
  prepare?(req: IncomingMessage, res: ServerResponse): void;
  /** The middleware among the first `count` layers, without routes and error handlers. */
  middleware(count?: number): MiddlewareLayer[];
  /** The routes that controllers have added. Their layers begin at `start`. */
  routesFrom(start: number): PlatformRoute[];
}
