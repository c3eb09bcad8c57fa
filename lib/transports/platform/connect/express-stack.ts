import type { IncomingMessage, ServerResponse } from 'node:http';
import type { AbstractHttpAdapter } from '@nestjs/core';
import { requireReach } from '../../../reaches/reach.js';
import type { PlatformRoute } from '../mount.js';
import type { Prototypes } from '../platform.js';
import { adoptPrototype, probeShapes } from './express-shapes.js';
import type { Handler, MiddlewareLayer, MiddlewareStack } from './middleware-stack.js';

interface Layer {
  handle: Handler;
  /** The part of the URL that the layer has just matched, which Express has cut off `req.url`. */
  path?: string;
  match(url: string): boolean;
  route?: { path: unknown; methods: Record<string, boolean> };
}

interface ExpressApp extends Prototypes {
  /** Only Express 4 has `_router` and `lazyrouter()`. There, reading `router` throws. */
  _router?: { stack: Layer[] };
  lazyrouter?(): void;
  router?: { stack: Layer[] };
}

/** The layers of Express 4 or 5. */
export class ExpressStack implements MiddlewareStack {
  readonly packageName = '@nestjs/platform-express';
  readonly layers: Layer[];
  readonly prototypes: Prototypes;

  constructor(adapter: AbstractHttpAdapter) {
    const app = adapter.getInstance<ExpressApp>();
    app.lazyrouter?.();
    const layers = (app._router ?? app.router)?.stack;
    const isLayer = ({ handle, match }: Layer): boolean => typeof handle === 'function' && typeof match === 'function';
    requireReach(Array.isArray(layers) && layers.every(isLayer), {
      package: 'express',
      via: this.packageName,
      member: "the router's stack of layers",
      loss: "procedures cannot be mounted behind the app's middleware",
    });
    this.layers = layers;
    this.prototypes = app;
    probeShapes();
  }

  prepare(req: IncomingMessage, res: ServerResponse): void {
    adoptPrototype(req, this.prototypes.request);
    adoptPrototype(res, this.prototypes.response);
  }

  middleware(count?: number): MiddlewareLayer[] {
    const layers = this.layers.slice(0, count).filter(({ route, handle }) => !route && handle.length < 4);
    return layers.map((layer) => ({
      get handler() {
        return layer.handle;
      },
      set handler(handler) {
        layer.handle = handler;
      },
      matches: (url) => layer.match(url),
      fullUrl: (req) => (layer.path ?? '') + req.url,
    }));
  }

  routesFrom(start: number): PlatformRoute[] {
    return this.layers.slice(start).flatMap(({ route }) => {
      const url = route?.path;
      if (!route || typeof url !== 'string') return [];
      return Object.keys(route.methods).map((method) => ({ method: method.toUpperCase(), url }));
    });
  }
}
