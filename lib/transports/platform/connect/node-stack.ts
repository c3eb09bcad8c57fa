import { METHODS } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { probeReach, requireReach } from '../../../reaches/reach.js';
import type { PlatformRoute } from '../mount.js';
import { bySymbol, type Prototypes } from '../platform.js';
import type { Handler, MiddlewareLayer, MiddlewareStack } from './middleware-stack.js';

/** A middleware, or a table that holds all the routes between two of them. */
interface Layer {
  table?: object;
  handler: Handler;
  matcher: ((path: string) => unknown) | null;
  isErrorHandler: boolean;
}

interface NodeRouter {
  stack: Layer[];
  route(method: string | null, path: string, handler: Handler): unknown;
}

/** The layers of `NodeRouter`, the router of Nest's NodeAdapter. */
export class NodeStack implements MiddlewareStack {
  readonly packageName = '@nestjs/platform-node';
  readonly layers: Layer[];
  private readonly routes: PlatformRoute[] = [];

  constructor(private readonly adapter: AbstractHttpAdapter) {
    const router = adapter.getInstance<NodeRouter>();
    // The router would put controllers into a table that main.ts has begun, and so before our layers. This layer ends
    // that table, and shows the probe what a layer looks like. The router skips it unless there is an error.
    const passError = (error: unknown, _req: unknown, _res: unknown, next: (error: unknown) => void): void =>
      next(error);
    adapter.use(passError);
    const last = Array.isArray(router.stack) ? router.stack.at(-1) : undefined;
    requireReach(last?.handler === (passError as unknown) && last?.matcher === null && 'route' in router, {
      package: this.packageName,
      member: "NodeRouter's stack of layers",
      loss: "procedures cannot be mounted behind the app's middleware",
    });
    this.layers = router.stack;
    this.recordRoutes(router);
  }

  /** Node's server keeps the classes that it makes requests and responses from. The adapter does not export them. */
  get prototypes(): Prototypes | undefined {
    const classOf = (name: string): { prototype: object } | undefined => bySymbol(this.adapter.getHttpServer(), name);
    const [request, response] = [classOf('IncomingMessage')?.prototype, classOf('ServerResponse')?.prototype];
    probeReach(!!request && !!response, {
      package: 'node',
      member: "the HTTP server's request and response classes",
      loss: 'batched and WebSocket calls are slower',
    });
    return request && response && { request, response };
  }

  middleware(count?: number): MiddlewareLayer[] {
    const layers = this.layers.slice(0, count).filter(({ table, isErrorHandler }) => !table && !isErrorHandler);
    return layers.map((layer) => ({
      get handler() {
        return layer.handler;
      },
      set handler(handler) {
        layer.handler = handler;
      },
      matches: (url) => !layer.matcher || !!layer.matcher(url),
      fullUrl: (req) => ((req as { baseUrl?: string }).baseUrl ?? '') + req.url,
    }));
  }

  routesFrom(): PlatformRoute[] {
    return this.routes;
  }

  /** A route table cannot list its routes, so they are noted as they are added. */
  private recordRoutes(router: NodeRouter): void {
    const route = router.route.bind(router);
    router.route = (method, url, handler) => {
      for (const each of method === null ? METHODS : [method]) this.routes.push({ method: each, url });
      return route(method, url, handler);
    };
  }
}
