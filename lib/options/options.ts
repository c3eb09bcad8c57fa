import type { FactoryProvider, ModuleMetadata, NestInterceptor, Type } from '@nestjs/common';
import type {
  AnyTRPCRouter,
  TRPCCombinedDataTransformer,
  TRPCError,
  TRPCErrorShape,
  TRPCProcedureType,
  TRPCRuntimeConfigOptions,
} from '@trpc/server';
import type { ResponseMeta, TRPCRequestInfo } from '@trpc/server/http';
import type { TRPCResponse as TRPCResponseMessage } from '@trpc/server/rpc';
import type { TRPCBroker } from '../broker/broker.js';
import type { FormerOptions } from './former-options.js';
import type { AnyMiddleware, ErrorShape, MaybePromise, OnErrorOptions, TRPCErrorHandler } from './types.js';
import type { TRPCWebSocketOptions } from './ws-options.js';
import type { TRPCLiveOptions } from './live-options.js';

/** Options of the HTTP transport, which also carries SSE. */
export interface TRPCHttpOptions {
  /** The largest request body. A larger body gets `PAYLOAD_TOO_LARGE`. Default: 1 MiB. */
  maxBodyBytes?: number;
  /** The most calls in one request. A larger batch gets `BAD_REQUEST`. Default: 1000. */
  maxBatchSize?: number;
  /**
   * The results that a batch holds in memory until its last call ends. Past the limit, the batch's remaining calls get
   * `PAYLOAD_TOO_LARGE`. A streamed batch waits for its client instead. Default: 16 MiB.
   */
  maxBatchResponseBytes?: number;
  /** How long a client may read nothing of a response that is waiting for it. Then it is cut off. Default: 60 000. */
  sendTimeoutMs?: number;
  /** Lets a query come as a POST, as from a link with `methodOverride: 'POST'`. Default: false. */
  allowMethodOverride?: boolean;
  /** `false` refuses a batch with `BAD_REQUEST`. Default: true. */
  allowBatching?: boolean;
}

type TRPCConfig = TRPCRuntimeConfigOptions<object, object>;

/** The options of `TRPCModule.forRoot()`, which infers `TContext` from `context`. */
export interface TRPCModuleOptions<TContext = Record<string, unknown>> extends FormerOptions {
  /** Where HTTP and the WebSocket are served, on the app's own port. A global prefix is not added. Default: `/trpc`. */
  basePath?: string;
  /**
   * What links with the same option write in a URL in place of a path's dots, as in `/trpc/post~byId`. No name of a router
   * or procedure may contain the character. With `asRoutes`, middleware sees each call's path with dots. Default: `.`.
   */
  pathSeparator?: '.' | '_' | '~' | '-';
  /** A provider that implements `TRPCContext`. Without one, `ctx` is `{}`. */
  context?: Type<{ create(options: never): MaybePromise<TContext> | object }>;
  /** Middlewares for every procedure, also in plain `routers`. They run before the middlewares of a class or method. */
  globalMiddlewares?: readonly AnyMiddleware[];
  /**
   * Whether each call passes through the app as an HTTP request of its own, also in a batch and on a socket.
   *
   * - `true`: HTTP middleware and global filters run for every call, and enhancers see the context type `'http'`.
   * - `false`: HTTP middleware runs once for a batch and never for a socket. Global filters do not run, and enhancers
   *   see the type `'trpc'`.
   * - Unset: as `false`, but start-up warns about each middleware and global filter that calls skip.
   */
  asRoutes?: boolean;
  /**
   * Interceptor classes that run on each event of a stream, as if they had `@EachEvent()`. Use this for classes of
   * other packages. The list does not attach an interceptor.
   */
  eventInterceptors?: readonly Type<NestInterceptor>[];
  /** Default values for the `meta` of each decorated procedure. */
  defaultMeta?: object;
  /** A data transformer, such as superjson. Every client link needs the same transformer. */
  transformer?: TRPCCombinedDataTransformer['input'] | TRPCCombinedDataTransformer;
  /** Shapes what a client gets for an error. If it throws, the client gets a plain "Internal server error". */
  errorFormatter?(options: Omit<OnErrorOptions<TContext>, 'req' | 'transport'> & { shape: ErrorShape }): TRPCErrorShape;
  /** Sets the status and headers of HTTP responses. */
  responseMeta?(options: {
    data: TRPCResponseMessage[];
    ctx?: TContext;
    paths: readonly string[] | undefined;
    info: TRPCRequestInfo | undefined;
    type: TRPCProcedureType | 'unknown';
    errors: TRPCError[];
    eagerGeneration: boolean;
  }): ResponseMeta;
  /** tRPC's options for subscriptions over HTTP. Without `ping`, an idle stream is pinged every 15 s. */
  sse?: TRPCConfig['sse'];
  /** tRPC's options for streamed batches. */
  jsonl?: TRPCConfig['jsonl'];
  /** Whether clients see stacks and the messages of unexpected errors. Default: `NODE_ENV` is not `production`. */
  isDev?: boolean;
  /** Called once for each failure, on every transport. Give a `TRPCErrorHandler` provider, or a function. */
  onError?: Type<TRPCErrorHandler> | ((options: OnErrorOptions<TContext>) => unknown);
  /**
   * Plain tRPC routers, by alias. Global middlewares and global guards cover them too. Their own `transformer` and
   * `errorFormatter` are replaced by the module's.
   */
  routers?: Record<string, AnyTRPCRouter>;
  /** Where topics keep their events, such as `redisBroker({ url })`. Default: the memory of this process. */
  broker?: TRPCBroker;
  /** Limits for live queries and the loaders of `follow()`, and a hook around each read. */
  live?: TRPCLiveOptions;
  /** `false` turns HTTP and SSE off. */
  http?: boolean | TRPCHttpOptions;
  /** `false` turns the gateway off. */
  ws?: boolean | TRPCWebSocketOptions<TContext>;
  /** How many levels deep an input may nest. A deeper input gets `BAD_REQUEST`. Default: 100. */
  maxInputDepth?: number;
  /** How long shutdown goes on serving before it drains, for a load balancer to notice. Default: 0. */
  drainDelayMs?: number;
  /** How long shutdown waits for running calls and subscription cleanups. Default: 10 000. */
  drainTimeoutMs?: number;
}

/** What `useClass` and `useExisting` of `TRPCModule.forRootAsync()` point to. */
export interface TRPCOptionsFactory<TContext = Record<string, unknown>> {
  createTRPCOptions(): MaybePromise<TRPCModuleOptions<TContext>>;
}

/** The options of `TRPCModule.forRootAsync()`. Give one of `useFactory`, `useClass` and `useExisting`. */
export interface TRPCModuleAsyncOptions<TContext = Record<string, unknown>> {
  imports?: ModuleMetadata['imports'];
  inject?: FactoryProvider['inject'];
  useFactory?: FactoryProvider<TRPCModuleOptions<TContext>>['useFactory'];
  useClass?: Type<TRPCOptionsFactory<TContext>>;
  useExisting?: Type<TRPCOptionsFactory<TContext>>;
}
