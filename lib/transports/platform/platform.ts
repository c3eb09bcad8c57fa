import type { Mount, PlatformRoute } from './mount.js';
import type { Prototypes } from '../as-routes/synthetic/synthetic-request.js';

/** What Express and Fastify each do in their own way. It is made before Nest registers module middleware. */
export interface Platform {
  /** The app's own routes. They are complete by `onModuleInit()`. */
  readonly controllerRoutes: readonly PlatformRoute[];
  /** Whether the app has Nest's `return503OnClosing`. */
  readonly refusesAtShutdown: boolean;
  readonly prototypes: Prototypes | undefined;
  /** Nest has just registered a module's middleware. */
  noteModuleMiddleware?(): void;
  add(mount: Mount): void;
  /** Takes stand-in requests for `path` and all below it once they have passed the middleware. No route may get one. */
  catchSyntheticRequests(path: string): void;
  /** Tells `report` the names of the middleware and hooks of main.ts that would run for one of `urls`. */
  survey(urls: string[], report: (names: string[]) => void): void;
}

/** Whether Nest's adapter has added this middleware or hook for its own ends. They have no names. */
export function isNestsOwn(handler: object): boolean {
  return /\bthis\.(onRequestHook|onResponseHook|isShuttingDown)\b/.test(String(handler));
}
