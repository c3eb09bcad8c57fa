import { Inject, Injectable, Optional } from '@nestjs/common';
import { AppRouterHost } from '../routing/app-router.host.js';
import { describeRoutes } from './document/document.js';
import { mergeDocuments } from './document/merge.js';
import { OPENAPI_SETTINGS, type OpenApiSettings } from './options.js';
import { GENERATE, type Generate } from './document/load-generator.js';
import { findRoutes } from './routes/routes.js';
import type { TRPCOpenApiDocument } from './types.js';

/** Gives out the OpenAPI document. Use it in `main.ts`, or from `onModuleInit` on. */
@Injectable()
export class TRPCOpenApiHost {
  private described: TRPCOpenApiDocument | undefined;

  /** @internal */
  constructor(
    @Inject(OPENAPI_SETTINGS) private readonly settings: OpenApiSettings,
    @Inject(GENERATE) private readonly generate: Generate,
    // Optional only so that, without TRPCModule, the module's own error comes before Nest's.
    @Optional() private readonly routerHost: AppRouterHost,
  ) {}

  /** A copy of what `<basePath>/openapi.json` serves. Its paths are relative to `basePath`. */
  get document(): TRPCOpenApiDocument {
    this.described ??= describeRoutes(findRoutes(this.routerHost.appRouter), this.settings, this.generate);
    return JSON.parse(JSON.stringify(this.described)) as TRPCOpenApiDocument;
  }

  /**
   * A new document with all of `appDocument`, such as that of `@nestjs/swagger`, and the REST routes at their full
   * paths. Throws unless `appDocument` is OpenAPI 3.1 or later, or if both give one name to different things.
   */
  mergeInto<TDocument extends { openapi: string }>(appDocument: TDocument): TDocument {
    return mergeDocuments(appDocument, this.document, this.settings.basePath);
  }
}
