import { Injectable } from '@nestjs/common';
import type { AnyTRPCRouter } from '@trpc/server';
import { RouterFactory } from './router-factory.js';

/**
 * Provides the app router: an ordinary tRPC router, for `createCaller`, server-side helpers and other adapters. Inject
 * it as `AppRouterHost<AppRouter>` to get the generated type.
 *
 * A server-side call runs middlewares and enhancers, but not the `context` provider or the app's HTTP middleware.
 * Guards see `ctx.req` as the request.
 *
 * @example
 * ```ts
 * import { Injectable } from '@nestjs/common';
 * import { AppRouterHost } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class Jobs {
 *   constructor(private readonly host: AppRouterHost) {}
 *
 *   callerFor(userId: string) {
 *     return this.host.appRouter.createCaller({ userId });
 *   }
 * }
 * ```
 */
@Injectable()
export class AppRouterHost<TRouter extends AnyTRPCRouter = AnyTRPCRouter> {
  private router: AnyTRPCRouter | undefined;

  /** @internal */
  constructor(private readonly factory: RouterFactory) {}

  /** Read this from `onModuleInit` on. While constructors run, routers that a factory provides may not exist yet. */
  get appRouter(): TRouter {
    return (this.router ??= this.factory.create()) as TRouter;
  }

  /** @internal */
  onModuleInit(): void {
    this.router = this.factory.create();
  }
}
