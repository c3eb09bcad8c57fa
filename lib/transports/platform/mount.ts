import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Exchange } from './exchange.js';

/** A route in the syntax that all platforms share, such as `GET` and `/api/users/:id`. */
export interface PlatformRoute {
  method: string;
  url: string;
}

/** A handler for the requests under `path` that `claims()` accepts. The app's own routes get the other requests. */
export interface Mount {
  path: string;
  methods: string[];
  /** Methods that the mount takes only to refuse them. On Fastify, an app's catch-all route for such a method wins. */
  wrongMethods?: string[];
  /**
   * For a mount that shares `path` with the app. Fastify then gives the mount only these routes, and not all of `path`.
   */
  routes?: PlatformRoute[];
  maxBodyBytes: number;
  claims(subpath: string, method: string): boolean;
  /**
   * Reads a JSON body before module middleware runs. A body parser inside such middleware cannot be recognised and
   * bypassed.
   */
  takesBodyFirst?: boolean;
  /**
   * Sees each of the mount's requests before the app's middleware does. The middleware waits for a returned promise,
   * which must not reject.
   */
  onEnter?(req: IncomingMessage, res: ServerResponse, subpath: string): Promise<void> | undefined;
  /** Whether a check depends on `onEnter`. Start-up then fails if the platform cannot call `onEnter` first. */
  checksOnEnter?: boolean;
  /** Must not throw. */
  handle(exchange: Exchange): void;
}

/** The subpath of `url` if `mount` claims it. */
export function claimedSubpath(mount: Mount, method = '', url = ''): string | undefined {
  const { path, methods, wrongMethods } = mount;
  if (url[path.length] !== '/' || !url.startsWith(path)) return undefined;
  if (!methods.includes(method) && !wrongMethods?.includes(method)) return undefined;
  const end = url.indexOf('?');
  const subpath = url.slice(path.length + 1, end < 0 ? undefined : end);
  return mount.claims(subpath, method) ? subpath : undefined;
}
