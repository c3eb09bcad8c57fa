import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Exchange } from './exchange.js';

/** A route in the syntax that Express and Fastify share: `GET` and `/api/users/:id`. */
export interface PlatformRoute {
  method: string;
  url: string;
}

/** Everything under `path` that it `claims`. The app's own routes get the rest. */
export interface Mount {
  path: string;
  methods: string[];
  /** Methods that it takes only to refuse them. On Fastify, an app that has a catch-all for one keeps it. */
  wrongMethods?: string[];
  /** For a mount that shares `path` with the app: Fastify gives it only these, where it would get all of `path`. */
  routes?: PlatformRoute[];
  maxBodyBytes: number;
  claims(subpath: string, method: string): boolean;
  /** Keeps JSON bodies from the parsers inside a module's middleware too, which cannot be told from other middleware. */
  takesBodyFirst?: boolean;
  /** Sees each of its requests before the app's middleware does, which waits for a promise. That must not reject. */
  onEnter?(req: IncomingMessage, res: ServerResponse, subpath: string): Promise<void> | undefined;
  /** Whether a check depends on `onEnter`. Start-up then fails if the platform cannot call it first. */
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
