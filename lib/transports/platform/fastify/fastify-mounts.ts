import type { Readable } from 'node:stream';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { probeReach } from '../../../reaches/reach.js';
import { holdBody, isTapped } from '../held-body.js';
import { claimedSubpath, type Mount, type PlatformRoute } from '../mount.js';
import { isNestsOwn, probeRefusal, type Platform } from '../platform.js';
import { ensureState, stateOf } from '../request-state.js';
import { FastifyExchange, type FastifyReply, type FastifyRequest } from './fastify-exchange.js';
import { hooksBeforeHandler, prependHook, probePrependHook, usedMiddleware } from './internals.js';

interface Route {
  method: string | string[];
  url: string;
  exposeHeadRoute?: boolean;
}

type Handler = (req: FastifyRequest, reply: FastifyReply) => void;
type BodyParser = (req: FastifyRequest, body: Readable, done: (error: null) => void) => void;

interface FastifyScope {
  register(plugin: (scope: FastifyScope) => Promise<void>): unknown;
  addHook(name: 'onRoute', hook: (route: Route) => void): unknown;
  addHook(name: 'preHandler', hook: (req: FastifyRequest, reply: FastifyReply, done: () => void) => void): unknown;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(type: string, parser: BodyParser): void;
  route(route: Route & { handler: Handler }): unknown;
  /** Early releases of Fastify 4 lack this method. */
  findRoute?(route: PlatformRoute): { params: Record<string, string> } | null;
}

/** Hooks that a socket loses nothing by skipping. The middleware that middie runs is listed separately. */
const HARMLESS = ['runMiddie', 'handleCors'];
/** Other characters may mean something to Fastify's router. */
const PLAIN_URL = /^[\w.$/-]+$/;

/** Mounts handlers on Fastify, each in a plugin of its own, so that the app's body parsers stay as they are. */
export class FastifyMounts implements Platform {
  readonly controllerRoutes: PlatformRoute[] = [];
  readonly refusesAtShutdown: boolean;
  readonly prototypes = undefined;
  private readonly app: FastifyScope;
  private readonly used: { path: string; name: string }[] | undefined;
  /** The plugins that hold this package's routes. A request's `server` is the plugin of its route. */
  private readonly ownScopes = new Set<object>();
  private readonly mountedPaths = new Set<string>();
  /** The routes of mounts, which Fastify learns of only when it loads their plugins. */
  private readonly mountRoutes: PlatformRoute[] = [];
  /** Empty without `asRoutes`. */
  private procedureRoutes: PlatformRoute[] = [];

  constructor(private readonly adapter: AbstractHttpAdapter) {
    this.app = adapter.getInstance<FastifyScope>();
    this.refusesAtShutdown = (adapter as { return503OnClosing?: boolean }).return503OnClosing === true;
    probeRefusal(adapter, /this\.return503OnClosing\s*=/);
    this.used = usedMiddleware(this.app);
    this.app.addHook('onRoute', ({ method: methods, url }) => {
      for (const method of [methods].flat()) this.controllerRoutes.push({ method, url });
    });
  }

  add(mount: Mount): void {
    const routes = mount.routes ?? [this.wildcardOf(mount)];
    if (!mount.routes) this.mountedPaths.add(mount.path);
    else this.mountRoutes.push(...mount.routes);
    if (mount.onEnter) probePrependHook(this.app, mount.checksOnEnter ?? false);
    this.app.register(async (scope) => {
      this.ownScopes.add(scope);
      if (mount.onEnter) {
        prependHook(scope, ({ raw }, reply, done) => {
          const subpath = stateOf(raw)?.synthetic ? undefined : claimedSubpath(mount, raw.method, raw.url);
          const waiting = subpath === undefined ? undefined : mount.onEnter!(raw, reply.raw, subpath);
          if (waiting) void waiting.then(() => done());
          else done();
        });
      }
      scope.removeAllContentTypeParsers();
      const leaveUnread: BodyParser = ({ raw }, payload, done) => {
        if (payload !== raw) ensureState(raw).replacedBody = payload;
        if (isTapped(payload)) holdBody(raw, payload, mount.maxBodyBytes);
        done(null);
      };
      // JSON is named beside the wildcard, because Fastify finds a named type faster.
      for (const type of ['application/json', '*']) scope.addContentTypeParser(type, leaveUnread);
      const handler: Handler = (req, reply) => {
        if (arrives(req, reply)) return;
        const subpath = claimedSubpath(mount, req.raw.method, req.raw.url);
        if (subpath === undefined) reply.callNotFound();
        else mount.handle(new FastifyExchange(req, reply, subpath));
      };
      for (const route of routes) scope.route({ ...route, handler });
      if (!mount.routes) this.addProcedureRoutes(scope, mount.path, mount.methods, handler);
    });
  }

  /**
   * Adds routes for synthetic requests where the app has none, because plugins such as a rate limiter put their hooks
   * on each route. The hook catches a request that matches a route of the app.
   */
  catchSyntheticRequests(path: string, procedureRoutes: PlatformRoute[]): void {
    this.procedureRoutes = procedureRoutes;
    this.app.addHook('preHandler', (req, reply, done) => {
      if (!stateOf(req.raw)?.synthetic || this.ownScopes.has(req.server) || !arrives(req, reply)) done();
    });
    this.app.register(async (scope) => {
      this.ownScopes.add(scope);
      const isFree = (method: string, url: string): boolean =>
        !this.hasCatchAll(method) &&
        !this.controllerRoutes.some((route) => route.method === method && route.url === url);
      const wildcards = this.mountedPaths.has(path) ? [] : ['GET', 'POST'].map((method) => [method, `${path}/*`]);
      for (const [method, url] of [['GET', path || '/'], ...wildcards] as [string, string][]) {
        if (path === '' || !isFree(method, url)) continue;
        const handler: Handler = (req, reply) => void (arrives(req, reply) || reply.callNotFound());
        scope.route({ method, url, exposeHeadRoute: false, handler });
        if (url !== path) this.addProcedureRoutes(scope, path, [method], handler);
      }
    });
  }

  /** Reports from inside a plugin, because earlier plugins add their hooks only when Fastify loads them. */
  listMiddleware(urls: string[], report: (names: string[]) => void): void {
    probeReach(this.used !== undefined, {
      package: '@nestjs/platform-fastify',
      member: "middie's list of middleware",
      loss: 'start-up cannot tell whether sockets skip middleware of the app',
    });
    const used = (this.used ?? []).filter(({ path }) => urls.some((url) => url.startsWith(path)));
    const isTheApps = (hook: { name: string }): boolean =>
      !HARMLESS.includes(hook.name) && !isNestsOwn(this.adapter, hook);
    this.app.register(async (scope) =>
      report([...used, ...hooksBeforeHandler(scope).filter(isTheApps)].map(({ name }) => name)),
    );
  }

  /**
   * The route is a wildcard, because Fastify limits a parameter to 100 characters, and a batch's path is often longer.
   */
  private wildcardOf({ path, methods, wrongMethods = [] }: Mount): Route {
    const method = [...methods, ...wrongMethods.filter((wrong) => !this.hasCatchAll(wrong))];
    return { method, url: `${path}/*`, exposeHeadRoute: false };
  }

  /**
   * Gives each procedure a route beside the wildcard at `path`, so that metrics find its path in
   * `request.routeOptions.url`. These routes take requests only from that wildcard, and never from the app or a REST route.
   */
  private addProcedureRoutes(scope: FastifyScope, path: string, methods: string[], handler: Handler): void {
    if (this.mountRoutes.some(({ url }) => url.startsWith(`${path}/`))) return;
    for (const route of this.procedureRoutes) {
      if (!methods.includes(route.method) || !PLAIN_URL.test(route.url)) continue;
      if (scope.findRoute?.(route)?.params['*'] !== route.url.slice(path.length + 1)) continue;
      scope.route({ ...route, exposeHeadRoute: false, handler });
    }
  }

  private hasCatchAll(method: string): boolean {
    const isOurs = (url: string): boolean => this.mountedPaths.has(url.slice(0, -2));
    return this.controllerRoutes.some(
      (route) => route.method === method && route.url.endsWith('*') && !isOurs(route.url),
    );
  }
}

/** If the request is synthetic, hands it to its dispatch and returns `true`. */
function arrives(req: FastifyRequest, reply: FastifyReply): boolean {
  const synthetic = stateOf(req.raw)?.synthetic;
  synthetic?.onArrive(new FastifyExchange(req, reply, ''));
  return synthetic !== undefined;
}
