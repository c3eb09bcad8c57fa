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

/** Serves the procedures that have `meta.openapi` as REST routes, with an OpenAPI 3.1 document. */
@Module({})
export class TRPCOpenApiModule {
  static forRoot(options: TRPCOpenApiOptions): DynamicModule {
    return TRPCOpenApiModule.forRootAsync({ useFactory: () => options });
  }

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
