import type { Server } from 'node:http';
import { Injectable } from '@nestjs/common';
import { HttpAdapterHost, type AbstractHttpAdapter } from '@nestjs/core';
import { probeChunks } from './chunks.js';
import { ConnectMounts } from './connect/connect-mounts.js';
import { ExpressStack } from './connect/express-stack.js';
import { NodeStack } from './connect/node-stack.js';
import { FastifyMounts } from './fastify/fastify-mounts.js';
import type { Mount, PlatformRoute } from './mount.js';
import type { Platform, Prototypes } from './platform.js';
import { ServerEvents, type RequestInterceptor } from './server-events.js';

/** The supported platforms, by the adapter's `getType()`. */
const PLATFORMS = new Map<string, (adapter: AbstractHttpAdapter) => Platform>([
  ['express', (adapter) => new ConnectMounts(adapter, new ExpressStack(adapter))],
  ['node', (adapter) => new ConnectMounts(adapter, new NodeStack(adapter))],
  ['fastify', (adapter) => new FastifyMounts(adapter)],
]);

/** Puts handlers on the app's own HTTP server, whichever platform the app runs on. */
@Injectable()
export class HttpMounts {
  /** The type of the app's adapter, if this package does not know it. */
  unknownAdapter: string | undefined;
  private platform: Platform | undefined;
  private readonly modulePaths = new Map<object, string[]>();

  constructor(private readonly adapterHost: HttpAdapterHost) {}

  /** Call this from a module's `configure()`, which Nest does not call in an app without a server. */
  prepare(): void {
    if (this.platform || this.unknownAdapter) return;
    const adapter = this.adapterHost.httpAdapter;
    probeChunks();
    this.platform = PLATFORMS.get(adapter.getType())?.(adapter);
    if (this.platform) this.recordModuleMiddleware(adapter);
    else this.unknownAdapter = adapter.getType();
  }

  /** The app's own routes. The list is complete by `onModuleInit()`. */
  get controllerRoutes(): readonly PlatformRoute[] {
    return this.platform?.controllerRoutes ?? [];
  }

  /** Whether the app has `return503OnClosing`, by which Nest rejects all requests from the start of shutdown on. */
  get isRefusing(): boolean {
    return this.platform?.refusesAtShutdown ?? false;
  }

  /** For each route that a module has given a middleware, the paths that Nest has made of the route. */
  get moduleMiddleware(): string[][] {
    return [...this.modulePaths.values()];
  }

  /** Call it from `onModuleInit()`, before Nest adds its handler for unknown routes. `false` if there is no server. */
  add(mount: Mount): boolean {
    this.requireSupport('calls over HTTP, SSE and REST routes', 'Set http: false to serve WebSocket alone.');
    this.platform?.add(mount);
    return this.platform !== undefined;
  }

  /** Call it from `onModuleInit()`. Returns what synthetic requests are made from, or `undefined` if there is no server. */
  catchSyntheticRequests(path: string): { server: Server; prototypes: Prototypes | undefined } | undefined {
    this.requireSupport("the app's middleware for calls", 'Set asRoutes: false, and check callers in guards.');
    this.platform?.catchSyntheticRequests(path);
    return this.platform && { server: this.server!, prototypes: this.platform.prototypes };
  }

  /** See {@link Platform.listMiddleware}. Without a server, nothing is reported. */
  listMiddleware(urls: string[], report: (names: string[]) => void): void {
    this.platform?.listMiddleware(urls, report);
  }

  /** From now on, `answer` sees each real request before the app does, and returns whether it has taken the request. */
  answerFirst(answer: RequestInterceptor): void {
    const server = this.platform && this.server;
    if (server) ServerEvents.of(server).interceptRequests(answer);
  }

  private get server(): Server | undefined {
    return this.adapterHost.httpAdapter.getHttpServer();
  }

  private requireSupport(feature: string, advice: string): void {
    if (this.unknownAdapter === undefined) return;
    throw new Error(
      `TRPCModule knows Express, Fastify and NodeAdapter. On the adapter "${this.unknownAdapter}" it cannot run ${feature}. ${advice}`,
    );
  }

  /** Nest tells nobody of the middleware that modules register, so this wraps the adapter's method for that. */
  private recordModuleMiddleware(adapter: AbstractHttpAdapter): void {
    const createFactory = adapter.createMiddlewareFactory.bind(adapter);
    adapter.createMiddlewareFactory = async (method) => {
      const register = await createFactory(method);
      return (path, callback) => {
        const result: unknown = register(path, callback);
        this.modulePaths.set(register, [...(this.modulePaths.get(register) ?? []), path]);
        this.platform?.noteModuleMiddleware?.();
        return result;
      };
    };
  }
}
