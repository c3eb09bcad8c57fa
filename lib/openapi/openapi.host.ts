import { Inject, Injectable, Optional } from '@nestjs/common';
import { AppRouterHost } from '../routing/app-router.host.js';
import { describeRoutes } from './document/document.js';
import { mergeDocuments } from './document/merge.js';
import { OPENAPI_SETTINGS, type OpenApiSettings } from './options.js';
import { GENERATE, type Generate } from './document/load-generator.js';
import { findRoutes } from './routes/routes.js';
import type { TRPCOpenApiDocument } from './types.js';

/**
 * Provides the OpenAPI document. Use it in `main.ts`, or from `onModuleInit` on.
 *
 * @example
 * ```ts
 * import type { INestApplication } from '@nestjs/common';
 * import { DocumentBuilder, SwaggerModule } from '@nestjs/swagger';
 * import { TRPCOpenApiHost } from 'nestjs-trpc-gateway/openapi';
 *
 * export function setUpSwagger(app: INestApplication) {
 *   const config = new DocumentBuilder().setOpenAPIVersion('3.1.0').build();
 *   const document = app.get(TRPCOpenApiHost).mergeInto(SwaggerModule.createDocument(app, config));
 *   SwaggerModule.setup('docs', app, document);
 * }
 * ```
 */
@Injectable()
export class TRPCOpenApiHost {
  private described: TRPCOpenApiDocument | undefined;

  /** @internal */
  constructor(
    @Inject(OPENAPI_SETTINGS) private readonly settings: OpenApiSettings,
    @Inject(GENERATE) private readonly generate: Generate,
    // Optional, so that an app without TRPCModule gets this module's error and not Nest's.
    @Optional() private readonly routerHost: AppRouterHost,
  ) {}

  /** A copy of what `<basePath>/openapi.json` serves. Its paths are relative to `basePath`. */
  get document(): TRPCOpenApiDocument {
    this.described ??= describeRoutes(findRoutes(this.routerHost.appRouter), this.settings, this.generate);
    return JSON.parse(JSON.stringify(this.described)) as TRPCOpenApiDocument;
  }

  /**
   * Returns a copy of `appDocument`, such as the document of `@nestjs/swagger`, with the REST routes added at their
   * full paths. Throws unless `appDocument` is OpenAPI 3.1 or later, or if the documents use one name for different
   * things.
   */
  mergeInto<TDocument extends { openapi: string }>(appDocument: TDocument): TDocument {
    return mergeDocuments(appDocument, this.document, this.settings.basePath);
  }
}
