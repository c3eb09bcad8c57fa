import type { AnyTRPCProcedure } from '@trpc/server';
import type { PathTemplate } from './routes/path-template.js';

/** The `meta` of a procedure that is also a REST route. Check yours with `satisfies TRPCOpenApiMeta`. */
export interface TRPCOpenApiMeta {
  openapi?: {
    /** `GET` and `DELETE` take their input from the query string, the others from a JSON body. */
    method: 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';
    /** Below `basePath`. Each `{name}` fills that key of the input. */
    path: `/${string}`;
    /** `false` neither serves nor lists the route. */
    enabled?: boolean;
    /** From 200 to 299. Default: 200, or 204 for the output `z.void()`. */
    successStatus?: number;
    /** Whether the document says that credentials are needed. It enforces nothing: guards do. Default: `true`. */
    protect?: boolean;
    /** Default: the procedure's path, with `-` for `.`. */
    operationId?: string;
    summary?: string;
    description?: string;
    tags?: string[];
    deprecated?: boolean;
    successDescription?: string;
    /**
     * The failures to list, as statuses or as descriptions by status. Default: 400 with an input, 401 and 403 with
     * `protect`, and 404 with a path parameter.
     */
    errorResponses?: number[] | Record<number, string>;
    /** A zod object of headers, for the document only. */
    requestHeaders?: object;
    /** A zod object of headers, for the document only. */
    responseHeaders?: object;
  };
}

/** An OpenAPI 3.1 document, as plain JSON. */
export interface TRPCOpenApiDocument {
  openapi: string;
  info: { title: string; version: string; description?: string };
  servers: { url: string }[];
  /** Operations, by path and then by method in lower case. */
  paths: Record<string, Record<string, Record<string, unknown>>>;
  components: Record<string, Record<string, unknown>>;
}

export type RouteMeta = NonNullable<TRPCOpenApiMeta['openapi']>;

/** A procedure that is served as a REST route. */
export interface RestRoute {
  method: RouteMeta['method'];
  template: PathTemplate;
  meta: RouteMeta;
  hasBody: boolean;
  status: number;
  /** The procedure's path in the app router. */
  path: string;
  procedure: AnyTRPCProcedure;
  /** `UserRouter.byId`, for messages. */
  where: string;
}
