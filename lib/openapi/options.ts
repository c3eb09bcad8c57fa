import type { FactoryProvider, ModuleMetadata } from '@nestjs/common';
import { toMountPath } from '../options/checks.js';

/** The options of `TRPCOpenApiModule.forRoot()`. */
export interface TRPCOpenApiOptions {
  /** Where the routes and `openapi.json` are served. A global prefix is not added. Default: `/api`. */
  basePath?: string;
  title: string;
  /** The version of your API. */
  version: string;
  description?: string;
  /** The address of `basePath` as clients see it, such as `https://example.com/v1`. Default: `basePath`. */
  baseUrl?: string;
  /** OpenAPI security schemes by name, for routes with `protect`. Default: a bearer token, named `Authorization`. */
  securitySchemes?: Record<string, object>;
  /** `false` leaves out `<basePath>/openapi.json`, which no guard covers. Default: `true`. */
  serveDocument?: boolean;
}

/** The options of `TRPCOpenApiModule.forRootAsync()`. */
export interface TRPCOpenApiAsyncOptions {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  useFactory: FactoryProvider<TRPCOpenApiOptions>['useFactory'];
}

/** The injection token of {@link OpenApiSettings}. */
export const OPENAPI_SETTINGS = Symbol('TRPCOpenApiModule settings');

export const DOCUMENT_NAME = 'openapi.json';

export type OpenApiSettings = TRPCOpenApiOptions & { basePath: string; baseUrl: string; serveDocument: boolean };

/** Throws an error that names the option if a value cannot work. */
export function toOpenApiSettings(options: TRPCOpenApiOptions): OpenApiSettings {
  for (const option of ['title', 'version'] as const) {
    if (typeof options?.[option] !== 'string' || options[option] === '') {
      throw new TypeError(`TRPCOpenApiModule needs the option "${option}", as text.`);
    }
  }
  const basePath = toMountPath('basePath of TRPCOpenApiModule', options.basePath ?? '/api');
  const { baseUrl = basePath || '/', serveDocument = true } = options;
  return { ...options, basePath, baseUrl, serveDocument };
}
