import { Module, type DynamicModule, type Provider } from '@nestjs/common';
import { DiscoveryModule, ModulesContainer } from '@nestjs/core';
import { Binder } from './call/enhancers/bindings.js';
import { Exclusions } from './call/enhancers/exclusions/exclusions.js';
import { GlobalFilters } from './call/enhancers/filters/global-filters.js';
import { ContextFactory } from './call/origin/context-factory.js';
import { ErrorReporter } from './call/errors/error-reporter.js';
import { PipelineFactory } from './call/pipeline/pipeline.js';
import { TRPCConnections } from './connections/connections.service.js';
import { ConnectionRegistry } from './connections/registry.js';
import { distinct } from './nest/distinct.js';
import { ProviderLookup } from './nest/providers.js';
import { InFlightTracker } from './monitoring/in-flight-tracker.js';
import type { TRPCModuleAsyncOptions, TRPCModuleOptions, TRPCOptionsFactory } from './options/options.js';
import { PUBSUB_PROVIDERS, TRPCPubSub } from './pubsub/pubsub.service.js';
import { AppRouterHost } from './routing/app-router.host.js';
import { RouterExplorer } from './routing/router-explorer.js';
import { RouterFactory } from './routing/router-factory.js';
import { SETTINGS, toSettings } from './options/settings.js';
import { DispatcherFactory } from './transports/as-routes/middleware-dispatcher.js';
import { MiddlewareCheck } from './transports/as-routes/middleware-check.js';
import { DrainModule } from './transports/shutdown/drain.module.js';
import { HttpTransport } from './transports/http/http-transport.js';
import { HttpMounts } from './transports/platform/mounts.js';
import { TRPCStats } from './transports/stats.js';
import { TRPCGateway } from './transports/ws-server/gateway.js';
import { TRPCLive } from './live/live.service.js';
import { LIVE_PROVIDERS } from './live/providers.js';
import { TRPCPresence } from './presence/presence.service.js';
import { TRPCContextHost } from './routing/context.host.js';

const PUBLIC = [AppRouterHost, TRPCContextHost, TRPCConnections, TRPCPresence, TRPCStats, TRPCGateway];
/** Exported for the OpenAPI, telemetry and testing entry points. */
const SHARED = [
  ContextFactory,
  MiddlewareCheck,
  ErrorReporter,
  HttpMounts,
  HttpTransport,
  ProviderLookup,
  InFlightTracker,
];
const PRIVATE = [
  DispatcherFactory,
  Binder,
  ConnectionRegistry,
  Exclusions,
  GlobalFilters,
  PipelineFactory,
  RouterExplorer,
  RouterFactory,
];

/**
 * Serves all `@Router` providers of the app as one tRPC router. The module is global: import it once, in any module.
 */
@Module({})
export class TRPCModule {
  /** @internal */
  constructor(
    private readonly mounts: HttpMounts,
    modules: ModulesContainer,
  ) {
    if ([...modules.values()].filter((module) => module.providers.has(SETTINGS)).length > 1) {
      throw new Error('TRPCModule.forRoot() is imported more than once. One import serves the routers of all modules.');
    }
  }

  /**
   * Serves HTTP, SSE and a WebSocket at `basePath`, on the app's own port.
   *
   * - Set `asRoutes: true` unless you have a reason not to. Otherwise the app's HTTP middleware does not run for each
   *   call.
   * - Clients see stacks and the messages of unexpected errors unless `NODE_ENV` is `production`. See `isDev`.
   * - Call `app.enableShutdownHooks()`, so that a deployment waits for running calls.
   *
   * @example
   * ```ts
   * import { Module } from '@nestjs/common';
   * import { TRPCModule } from 'nestjs-trpc-gateway';
   *
   * @Module({ imports: [TRPCModule.forRoot({ asRoutes: true })] })
   * export class AppModule {}
   * ```
   */
  static forRoot<TContext = Record<string, unknown>>(options: TRPCModuleOptions<TContext> = {}): DynamicModule {
    return TRPCModule.forRootAsync({ useFactory: () => options });
  }

  /**
   * Like {@link TRPCModule.forRoot}, with options that depend on other providers.
   *
   * The generator runs no code. Write `context`, `transformer`, `routers` and `errorFormatter` so that it can read them
   * from the source.
   *
   * @example
   * ```ts
   * import { Injectable, Module } from '@nestjs/common';
   * import { TRPCModule } from 'nestjs-trpc-gateway';
   *
   * @Injectable()
   * class Config {
   *   readonly origins = ['https://app.example.com'];
   * }
   *
   * @Module({ providers: [Config], exports: [Config] })
   * class ConfigModule {}
   *
   * @Module({
   *   imports: [
   *     TRPCModule.forRootAsync({
   *       imports: [ConfigModule],
   *       inject: [Config],
   *       useFactory: (config: Config) => ({ asRoutes: true, ws: { allowedOrigins: config.origins } }),
   *     }),
   *   ],
   * })
   * export class AppModule {}
   * ```
   */
  static forRootAsync<TContext = Record<string, unknown>>(options: TRPCModuleAsyncOptions<TContext>): DynamicModule {
    return {
      module: TRPCModule,
      global: true,
      imports: [DiscoveryModule, DrainModule, ...(options.imports ?? [])],
      providers: [
        distinct(),
        ...settingsProviders(options as TRPCModuleAsyncOptions),
        ...PUBLIC,
        ...SHARED,
        ...PRIVATE,
        ...PUBSUB_PROVIDERS,
        ...LIVE_PROVIDERS,
      ],
      exports: [SETTINGS, ...PUBLIC, ...SHARED, TRPCLive, TRPCPubSub],
    };
  }

  /** @internal */
  configure(): void {
    this.mounts.prepare();
  }
}

function settingsProviders({ useFactory, inject, useClass, useExisting }: TRPCModuleAsyncOptions): Provider[] {
  if ([useFactory, useClass, useExisting].filter(Boolean).length !== 1) {
    throw new TypeError('TRPCModule.forRootAsync() needs exactly one of "useFactory", "useClass" and "useExisting".');
  }
  if (useFactory) {
    return [{ provide: SETTINGS, inject, useFactory: async (...args) => toSettings(await useFactory(...args)) }];
  }
  const settings: Provider = {
    provide: SETTINGS,
    inject: [(useClass ?? useExisting)!],
    useFactory: async (factory: TRPCOptionsFactory) => toSettings(await factory.createTRPCOptions()),
  };
  return useClass ? [useClass, settings] : [settings];
}
