import { Module, type DynamicModule } from '@nestjs/common';
import { distinct } from '../nest/distinct.js';
import { SETTINGS, type Settings } from '../options/settings.js';
import { TRPCOpenApiHost } from './openapi.host.js';
import {
  OPENAPI_SETTINGS,
  toOpenApiSettings,
  type TRPCOpenApiAsyncOptions,
  type TRPCOpenApiOptions,
} from './options.js';
import { GENERATE, loadGenerator, type Generate } from './document/load-generator.js';
import { RestTransport } from './rest/rest-transport.js';

/**
 * Serves the procedures that have `meta.openapi` as REST routes, with an OpenAPI 3.1 document.
 *
 * - Install `trpc-to-openapi`, `zod-openapi` and `zod`.
 * - A route needs an `output` schema, and its `input` must be one object. Both must be zod 4 schemas.
 * - No guard covers the document. `serveDocument: false` turns it off.
 *
 * @example
 * ```ts
 * import { Module } from '@nestjs/common';
 * import { Input, Query, Router, TRPCModule } from 'nestjs-trpc-gateway';
 * import { TRPCOpenApiModule } from 'nestjs-trpc-gateway/openapi';
 * import { z } from 'zod';
 *
 * @Router('users')
 * class UsersRouter {
 *   @Query({
 *     input: z.object({ id: z.number() }),
 *     output: z.string(),
 *     meta: { openapi: { method: 'GET', path: '/users/{id}/name' } },
 *   })
 *   name(@Input('id') id: number) {
 *     return `User ${id}`;
 *   }
 * }
 *
 * @Module({
 *   imports: [TRPCModule.forRoot({ asRoutes: true }), TRPCOpenApiModule.forRoot({ title: 'Shop', version: '1.0.0' })],
 *   providers: [UsersRouter],
 * })
 * export class AppModule {}
 * ```
 */
@Module({})
export class TRPCOpenApiModule {
  static forRoot(options: TRPCOpenApiOptions): DynamicModule {
    return TRPCOpenApiModule.forRootAsync({ useFactory: () => options });
  }

  /** Like `forRoot()`, with options that depend on other providers. */
  static forRootAsync({ imports, inject, useFactory }: TRPCOpenApiAsyncOptions): DynamicModule {
    return {
      module: TRPCOpenApiModule,
      global: true,
      imports,
      providers: [
        distinct(),
        { provide: GENERATE, inject: [{ token: SETTINGS, optional: true }], useFactory: loadAfterCheck },
        {
          provide: OPENAPI_SETTINGS,
          inject,
          useFactory: async (...args) => toOpenApiSettings(await useFactory(...args)),
        },
        TRPCOpenApiHost,
        RestTransport,
      ],
      exports: [TRPCOpenApiHost],
    };
  }
}

function loadAfterCheck(settings: Settings | undefined): Promise<Generate> {
  if (!settings) throw new Error('TRPCOpenApiModule needs TRPCModule.forRoot(). Import that too.');
  return loadGenerator();
}
