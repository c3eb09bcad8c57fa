import { Inject, Injectable, Logger, Optional } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { AppRouterHost } from '../../routing/app-router.host.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import type { Exchange } from '../../transports/platform/exchange.js';
import { MiddlewareCheck } from '../../transports/as-routes/middleware-check.js';
import { awaitCalls } from '../../transports/http/awaited-calls.js';
import { InboundRequest } from '../../transports/http/inbound-request.js';
import { HttpTransport } from '../../transports/http/http-transport.js';
import type { PlatformRoute } from '../../transports/platform/mount.js';
import { HttpMounts } from '../../transports/platform/mounts.js';
import { TRPCOpenApiHost } from '../openapi.host.js';
import { DOCUMENT_NAME, OPENAPI_SETTINGS, type OpenApiSettings } from '../options.js';
import { serveRest } from './rest-call.js';
import { RouteTable } from './route-table.js';
import { findRoutes, invalidRoute } from '../routes/routes.js';
import type { RestRoute } from '../types.js';

/** Serves the REST routes and their document, beside whatever else the app has under the same path. */
@Injectable()
export class RestTransport {
  // The providers of TRPCModule are optional so that an app without that module gets our error, and not Nest's.
  constructor(
    @Optional() @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(OPENAPI_SETTINGS) private readonly options: OpenApiSettings,
    private readonly host: TRPCOpenApiHost,
    private readonly adapterHost: HttpAdapterHost,
    @Optional() private readonly mounts: HttpMounts,
    @Optional() private readonly routerHost: AppRouterHost,
    @Optional() private readonly http: HttpTransport,
    @Optional() private readonly middlewareCheck: MiddlewareCheck,
  ) {}

  onModuleInit(): void {
    const { services } = this.http;
    const { observer } = services.inFlight;
    const { basePath, serveDocument } = this.options;
    const routes = findRoutes(this.routerHost.appRouter);
    const document = JSON.stringify(this.host.document);
    this.checkConflicts(routes);
    this.middlewareCheck.require(basePath, 'the basePath of TRPCOpenApiModule');
    const table = new RouteTable(routes, basePath, this.mounts.controllerRoutes);
    const isDocument = (subpath: string, method?: string): boolean =>
      serveDocument && subpath === DOCUMENT_NAME && (method === 'GET' || method === 'HEAD');

    const isMounted = this.mounts.add({
      path: basePath,
      methods: ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE'],
      routes: this.platformRoutes(routes),
      maxBodyBytes: services.maxBodyBytes,
      takesBodyFirst: this.settings.asRoutes,
      claims: (subpath, method) =>
        isDocument(subpath, method) || (!this.belongsToTRPC(`/${subpath}`) && !!table.find(method, subpath)),
      onEnter:
        observer &&
        ((req, res, subpath) => {
          const path = isDocument(subpath, req.method) ? undefined : table.find(req.method!, subpath)?.route.path;
          if (path !== undefined) awaitCalls(observer, req, res, () => [path]);
        }),
      handle: (exchange) => {
        const { subpath, rawReq } = exchange;
        if (isDocument(subpath, rawReq.method)) return sendDocument(exchange, document);
        const match = table.find(rawReq.method!, subpath)!;
        if (this.settings.asRoutes)
          exchange.setRoute(basePath + match.route.template.path.replace(/\{(.+?)\}/g, ':$1'));
        const inbound = new InboundRequest(exchange, services);
        inbound.serve(serveRest(inbound, match, this.adapterHost.httpAdapter));
      },
    });
    if (isMounted) new Logger('TRPCOpenApiModule').log(`Serving ${routes.length} REST routes at ${basePath || '/'}`);
  }

  private belongsToTRPC(path: string): boolean {
    const { http, basePath } = this.settings;
    return !!http && basePath !== '' && (this.options.basePath + path).startsWith(`${basePath}/`);
  }

  private checkConflicts(routes: RestRoute[]): void {
    for (const { method, template, where } of routes) {
      if (this.belongsToTRPC(template.path)) {
        const url = this.options.basePath + template.path;
        throw invalidRoute(where, `${url} lies under the basePath of TRPCModule. Give one of the modules another.`);
      }
      if (this.options.serveDocument && method === 'GET' && template.path === `/${DOCUMENT_NAME}`) {
        throw invalidRoute(where, 'the document is served at its path. Change the path, or set serveDocument: false.');
      }
    }
  }

  /**
   * Lists the routes for the platform's router, without duplicates: `/{id}` and `/{id}.csv` are one route to Fastify.
   */
  private platformRoutes(routes: RestRoute[]): PlatformRoute[] {
    const { basePath, serveDocument } = this.options;
    const all: PlatformRoute[] = routes.map(({ method, template }) => ({ method, url: basePath + template.pattern }));
    if (serveDocument) all.push({ method: 'GET', url: `${basePath}/${DOCUMENT_NAME}` });
    return [...new Map(all.map((route) => [`${route.method} ${route.url}`, route])).values()];
  }
}

function sendDocument(exchange: Exchange, body: string): void {
  const headers = { 'content-type': 'application/json; charset=utf-8' };
  if (!exchange.rawRes.headersSent) exchange.send({ status: 200, headers }, body);
}
