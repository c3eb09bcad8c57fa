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

type BodyParser = (req: FastifyRequest, body: Readable, done: (error: null) => void) => void;

interface FastifyScope {
  register(plugin: (scope: FastifyScope) => Promise<void>): unknown;
  addHook(name: 'onRoute', hook: (route: Route) => void): unknown;
  addHook(name: 'preHandler', hook: (req: FastifyRequest, reply: FastifyReply, done: () => void) => void): unknown;
  removeAllContentTypeParsers(): void;
  addContentTypeParser(type: string, parser: BodyParser): void;
  route(route: Route & { handler(req: FastifyRequest, reply: FastifyReply): void }): unknown;
}

/** Hooks that a socket loses nothing by skipping. The middleware that middie runs is listed separately. */
const HARMLESS = ['runMiddie', 'handleCors'];
/** How middie's hook calls its engine, which is still there after a minifier has renamed `runMiddie`. */
const RUNS_MIDDIE = /\]\.run\([\w$]+\.raw,\s*[\w$]+\.raw,/;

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
      for (const route of routes) {
        scope.route({
          ...route,
          handler(req, reply) {
            if (arrives(req, reply)) return;
            const subpath = claimedSubpath(mount, req.raw.method, req.raw.url);
            if (subpath === undefined) reply.callNotFound();
            else mount.handle(new FastifyExchange(req, reply, subpath));
          },
        });
      }
    });
  }

  /**
   * Adds routes for synthetic requests where the app has none, because plugins such as a rate limiter put their hooks
   * on each route. The hook catches a request that matches a route of the app.
   */
  catchSyntheticRequests(path: string): void {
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
        const handler = (req: FastifyRequest, reply: FastifyReply): void =>
          void (arrives(req, reply) || reply.callNotFound());
        scope.route({ method, url, exposeHeadRoute: false, handler });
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
      !HARMLESS.includes(hook.name) && !RUNS_MIDDIE.test(String(hook)) && !isNestsOwn(this.adapter, hook);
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
