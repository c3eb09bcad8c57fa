import type { IncomingMessage } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { probeReach, succeeds } from '../../../reaches/reach.js';
import { holdBody, isTapped, skipsTakenBody, takeBody } from '../held-body.js';
import { claimedSubpath, type Mount, type PlatformRoute } from '../mount.js';
import { isNestsOwn, probeRefusal, type Platform, type Prototypes } from '../platform.js';
import { stateOf } from '../request-state.js';
import { ServerEvents } from '../server-events.js';
import { ConnectExchange } from './connect-exchange.js';
import type { Handler, MiddlewareLayer, MiddlewareStack } from './middleware-stack.js';

const BODY_PARSERS = ['jsonParser', 'urlencodedParser', 'rawParser', 'textParser'];
/** Other middleware that a socket loses nothing by skipping. Express 4 adds the last two by itself. */
const HARMLESS = ['corsMiddleware', 'serveStatic', 'query', 'expressInit'];

/** How the middleware for `return503OnClosing` sets its status. */
const SETS_503 = /(status\(|statusCode\s*=\s*)503\b/;

/** Mounts handlers on Express or NodeAdapter: after the app's middleware, before its controllers, and past its body parsers. */
export class ConnectMounts implements Platform {
  /** The index of the first layer that a module has added. */
  private beforeModules: number;
  /** The index of the first controller. Nest has no hook between the middleware of modules and the controllers. */
  private afterMiddleware: number;
  private hasModuleMiddleware = false;
  private readonly ownHandlers = new WeakSet<Handler>();
  /** The body parsers of the app, which are wrapped once for each mount. */
  private parsers: MiddlewareLayer[] | undefined;
  /** The source of each kind of parser, if a minifier has shortened or dropped the parsers' names. */
  private readonly parserSources: string[];

  constructor(
    private readonly adapter: AbstractHttpAdapter,
    private readonly stack: MiddlewareStack,
  ) {
    this.beforeModules = this.afterMiddleware = stack.layers.length;
    probeRefusal(adapter, SETS_503);
    const parserFor = (type: string): Handler | undefined =>
      this.dryRun('useBodyParser', type, false, { extended: true });
    const isMinified = (parserFor('json')?.name.length ?? Infinity) <= 3;
    this.parserSources = isMinified ? ['json', 'urlencoded', 'raw', 'text'].map(parserFor).map(String) : [];
  }

  /** Nest keeps the option to itself. With it, the adapter's `initHttpServer()` adds a middleware that answers 503. */
  get refusesAtShutdown(): boolean {
    return this.stack
      .middleware(this.beforeModules)
      .some(({ handler }) => isNestsOwn(this.adapter, handler) && SETS_503.test(String(handler)));
  }

  get prototypes(): Prototypes | undefined {
    return this.stack.prototypes;
  }

  get controllerRoutes(): PlatformRoute[] {
    return this.stack.routesFrom(this.afterMiddleware);
  }

  noteModuleMiddleware(): void {
    this.hasModuleMiddleware = true;
    this.afterMiddleware = this.stack.layers.length;
  }

  add(mount: Mount): void {
    const subpathOf = (req: IncomingMessage): string | undefined =>
      stateOf(req)?.synthetic ? undefined : claimedSubpath(mount, req.method, req.url);
    const { stack } = this;
    if (stack.prepare) {
      ServerEvents.of(this.adapter.getHttpServer()).observeRequests((req, res) => {
        if (subpathOf(req) !== undefined) stack.prepare!(req, res);
      });
    }
    for (const layer of (this.parsers ??= this.findParsers())) this.bypass(layer, mount);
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
      else mount.handle(new ConnectExchange(req, res, subpath));
    });
  }

  catchSyntheticRequests(): void {
    this.insert(this.afterMiddleware, (req, res, next) => {
      const synthetic = stateOf(req)?.synthetic;
      if (synthetic) synthetic.onArrive(new ConnectExchange(req, res, ''));
      else next();
    });
  }

  listMiddleware(urls: string[], report: (names: string[]) => void): void {
    const security = this.dryRun('registerSecurityHook', () => {});
    probeReach(!security || isNestsOwn(this.adapter, security), {
      package: this.stack.packageName,
      member: "the source of Nest's security middleware",
      loss: 'start-up takes that middleware for one of the app, and may warn that sockets skip it',
    });
    const isTheApps = ({ handler }: MiddlewareLayer): boolean =>
      !HARMLESS.includes(handler.name) &&
      !this.isParser(handler) &&
      !isNestsOwn(this.adapter, handler) &&
      !this.ownHandlers.has(handler);
    const layers = this.stack.middleware(this.beforeModules).filter(isTheApps);
    report(layers.filter((layer) => urls.some((url) => layer.matches(url))).map(({ handler }) => handler.name));
  }

  private insert(index: number, handler: Handler): void {
    const { layers } = this.stack;
    this.ownHandlers.add(handler);
    this.adapter.use(handler);
    layers.splice(index, 0, layers.pop());
    if (index < this.beforeModules) this.beforeModules++;
    this.afterMiddleware++;
  }

  /** Returns the middleware that a method of the adapter would add, and leaves the app as it is. */
  private dryRun(method: string, ...args: unknown[]): Handler | undefined {
    let added: Handler | undefined;
    const use = (handler: Handler): unknown => (added = handler);
    // NodeAdapter's registerSecurityHook() also writes to its instance.
    const instance = Object.create(this.adapter.getInstance());
    Object.create(this.adapter, { use: { value: use }, instance: { value: instance } })[method]?.(...args);
    return added;
  }

  /** Finds body parsers by their function names, as Nest does. */
  private findParsers(): MiddlewareLayer[] {
    const parser = this.dryRun('useBodyParser', 'json');
    probeReach(!parser || succeeds(() => skipsTakenBody(parser)), {
      package: this.stack.packageName,
      member: 'a body parser that skips a body which has been read',
      loss: 'calls fail if a module adds a body parser as middleware',
    });
    probeReach(this.parserSources.length > 0 || BODY_PARSERS.includes(parser?.name ?? ''), {
      package: this.stack.packageName,
      member: 'a body parser named "jsonParser"',
      loss: "the app's body parser reads calls first, and its limit applies in place of http.maxBodyBytes",
    });
    return this.stack.middleware().filter(({ handler }) => this.isParser(handler));
  }

  private isParser(handler: Handler): boolean {
    return BODY_PARSERS.includes(handler.name) || this.parserSources.includes(String(handler));
  }

  /** A parser would reject a body past its own limit, or one that is no object, in a form that tRPC clients cannot read. */
  private bypass(layer: MiddlewareLayer, mount: Mount): void {
    const parse = layer.handler;
    const parseOthers: Handler = (req, res, next) => {
      // A synthetic request has no body.
      if (stateOf(req)?.synthetic) return next();
      if (claimedSubpath(mount, req.method, layer.fullUrl(req)) === undefined) return parse(req, res, next);
      if (isTapped(req) && !stateOf(req)?.heldBody) holdBody(req, req, mount.maxBodyBytes);
      next();
    };
    this.ownHandlers.add(parseOthers);
    layer.handler = parseOthers;
  }
}

function isJson({ headers }: IncomingMessage): boolean {
  return /^\s*application\/json\b/i.test(headers['content-type'] ?? '');
}
