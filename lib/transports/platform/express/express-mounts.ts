import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { heldBody, holdBody, isTapped, takeBody } from '../held-body.js';
import { claimedSubpath, type Mount, type PlatformRoute } from '../mount.js';
import { isNestsOwn, type Platform } from '../platform.js';
import { syntheticListenerOf, type Prototypes } from '../../as-routes/synthetic/synthetic-request.js';
import { ExpressExchange, type ExpressResponse } from './express-exchange.js';

type Handler = (req: IncomingMessage, res: ExpressResponse, next: () => void) => unknown;

interface Layer {
  name: string;
  handle: Handler;
  /** The part of the URL that it has just matched, which Express has cut off `req.url`. */
  path?: string;
  match(url: string): boolean;
  route?: { path: unknown; methods: Record<string, boolean> };
}

interface ExpressApp extends Prototypes {
  /** Express 4's. There, reading `router` throws. */
  _router?: { stack: Layer[] };
  lazyrouter?(): void;
  router: { stack: Layer[] };
  use(handler: Handler): unknown;
}

const BODY_PARSERS = ['jsonParser', 'urlencodedParser', 'rawParser', 'textParser'];
/** Express 4 adds the last two by itself. */
const HARMLESS = [...BODY_PARSERS, 'corsMiddleware', 'serveStatic', 'query', 'expressInit'];

/** Mounts handlers on Express: after the app's middleware, before its controllers, and past its body parsers. */
export class ExpressMounts implements Platform {
  private readonly app: ExpressApp;
  private readonly stack: Layer[];
  private beforeModules: number;
  /** Controllers follow the middleware of modules with no hook in between. */
  private afterMiddleware: number;
  private hasModuleMiddleware = false;

  constructor(adapter: AbstractHttpAdapter) {
    this.app = adapter.getInstance<ExpressApp>();
    this.app.lazyrouter?.();
    this.stack = (this.app._router ?? this.app.router).stack;
    this.beforeModules = this.afterMiddleware = this.stack.length;
  }

  get refusesAtShutdown(): boolean {
    return this.stack.some(({ handle }) => String(handle).includes('this.isShuttingDown'));
  }

  get prototypes(): Prototypes {
    return this.app;
  }

  get controllerRoutes(): PlatformRoute[] {
    return this.stack.slice(this.afterMiddleware).flatMap(({ route }) => {
      const url = route?.path;
      if (!route || typeof url !== 'string') return [];
      return Object.keys(route.methods).map((method) => ({ method: method.toUpperCase(), url }));
    });
  }

  noteModuleMiddleware(): void {
    this.hasModuleMiddleware = true;
    this.afterMiddleware = this.stack.length;
  }

  add(mount: Mount): void {
    const subpathOf = (req: IncomingMessage): string | undefined =>
      syntheticListenerOf(req) ? undefined : claimedSubpath(mount, req.method, req.url);
    for (const layer of this.stack) if (BODY_PARSERS.includes(layer.name)) bypass(layer, mount);
    if (mount.takesBodyFirst && this.hasModuleMiddleware) {
      this.insert(this.beforeModules, (req, _res, next) => {
        const isUnreadJson = req.method === 'POST' && !req.readableDidRead && !req.readableEnded && isJson(req);
        if (isUnreadJson && subpathOf(req) !== undefined) takeBody(req, mount.maxBodyBytes, next);
        else next();
      });
    }
    if (mount.onEnter) {
      this.insert(0, (req, res, next) => {
        const subpath = subpathOf(req);
        const waiting = subpath === undefined ? undefined : mount.onEnter!(req, res, subpath);
        if (waiting) void waiting.then(() => next());
        else next();
      });
    }
    this.insert(this.afterMiddleware, (req, res, next) => {
      const subpath = subpathOf(req);
      if (subpath === undefined) next();
      else mount.handle(new ExpressExchange(req, res, subpath));
    });
  }

  catchSyntheticRequests(): void {
    this.insert(this.afterMiddleware, (req, res, next) => {
      const listener = syntheticListenerOf(req);
      if (listener) listener.onArrive(new ExpressExchange(req, res, ''));
      else next();
    });
  }

  survey(urls: string[], report: (names: string[]) => void): void {
    const isMiddleware = ({ name, handle, route }: Layer): boolean =>
      !route && handle.length < 4 && !HARMLESS.includes(name) && !isNestsOwn(handle) && !ours.has(handle);
    const layers = this.stack.slice(0, this.beforeModules).filter(isMiddleware);
    report(layers.filter((layer) => urls.some((url) => layer.match(url))).map(({ handle }) => handle.name));
  }

  private insert(index: number, handler: Handler): void {
    ours.add(handler);
    this.app.use(handler);
    this.stack.splice(index, 0, ...this.stack.splice(-1));
    if (index < this.beforeModules) this.beforeModules++;
    this.afterMiddleware++;
  }
}

const ours = new WeakSet<Handler>();

function isJson({ headers }: IncomingMessage): boolean {
  return /^\s*application\/json\b/i.test(headers['content-type'] ?? '');
}

/** A parser would refuse a body past its own limit, or one that is no object, in a form that tRPC clients cannot read. */
function bypass(layer: Layer, mount: Mount): void {
  const parse = layer.handle;
  layer.handle = (req, res, next) => {
    if (claimedSubpath(mount, req.method, (layer.path ?? '') + req.url) === undefined) return parse(req, res, next);
    if (isTapped(req) && !heldBody(req)) holdBody(req, req, mount.maxBodyBytes);
    next();
  };
}
