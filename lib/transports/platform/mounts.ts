import type { IncomingMessage, RequestListener, Server, ServerResponse } from 'node:http';
import { Injectable } from '@nestjs/common';
import { HttpAdapterHost, type AbstractHttpAdapter } from '@nestjs/core';
import { ExpressMounts } from './express/express-mounts.js';
import { FastifyMounts } from './fastify/fastify-mounts.js';
import type { Mount, PlatformRoute } from './mount.js';
import type { Platform } from './platform.js';
import { SyntheticRequestSender } from '../as-routes/synthetic/synthetic-request.js';

/** Puts handlers on the app's own HTTP server, whichever platform it runs on. */
@Injectable()
export class HttpMounts {
  private platform: Platform | undefined;
  private unsupported: string | undefined;
  private readonly modulePaths = new Map<object, string[]>();

  constructor(private readonly adapterHost: HttpAdapterHost) {}

  /** For a module's `configure()`. Nest does not call that in an app without a server. */
  prepare(): void {
    if (this.platform) return;
    const adapter = this.adapterHost.httpAdapter;
    const type = adapter.getType();
    if (type === 'express') this.platform = new ExpressMounts(adapter);
    else if (type === 'fastify') this.platform = new FastifyMounts(adapter);
    else this.unsupported = type;
    this.recordModuleMiddleware(adapter);
  }

  /** The app's own routes. They are complete by `onModuleInit()`. */
  get controllerRoutes(): readonly PlatformRoute[] {
    return this.platform?.controllerRoutes ?? [];
  }

  /** Whether the app has `return503OnClosing`, by which Nest refuses all requests from the start of shutdown on. */
  get isRefusing(): boolean {
    return this.platform?.refusesAtShutdown ?? false;
  }

  /** For each route that a module has given a middleware, the paths that Nest has made of it. */
  get moduleMiddleware(): string[][] {
    return [...this.modulePaths.values()];
  }

  /** For `onModuleInit()`, which comes before Nest's handler for unknown routes. `false` if there is no server. */
  add(mount: Mount): boolean {
    this.requireSupport('serves HTTP', 'Set http: false.');
    this.platform?.add(mount);
    return this.platform !== undefined;
  }

  /** For `onModuleInit()`. `undefined` if there is no server. */
  syntheticRequestsAt(path: string): SyntheticRequestSender | undefined {
    this.requireSupport('sends calls through middleware', 'Set asRoutes: false.');
    this.platform?.catchSyntheticRequests(path);
    return this.platform && new SyntheticRequestSender(this.server!, this.platform.prototypes);
  }

  /** See {@link Platform.survey}. Without a server, nothing is reported. */
  survey(urls: string[], report: (names: string[]) => void): void {
    this.platform?.survey(urls, report);
  }

  /** From now on, `answer` sees each request before the app does, and says whether it has taken it. */
  answerFirst(answer: (req: IncomingMessage, res: ServerResponse) => boolean): void {
    const server = this.platform && this.server;
    if (!server) return;
    const listeners = server.listeners('request') as RequestListener[];
    server.removeAllListeners('request').on('request', (req, res) => {
      if (!answer(req, res)) for (const listener of listeners) listener.call(server, req, res);
    });
  }

  private get server(): Server | undefined {
    return this.adapterHost.httpAdapter.getHttpServer();
  }

  private requireSupport(feat: string, cure: string): void {
    if (this.unsupported)
      throw new Error(`TRPCModule ${feat} on Express and Fastify, not on "${this.unsupported}". ${cure}`);
  }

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
