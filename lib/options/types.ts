import type { IncomingHttpHeaders } from 'node:http';
import type { Type } from '@nestjs/common';
import type { TRPCDefaultErrorData, TRPCDefaultErrorShape, TRPCError, TRPCProcedureType } from '@trpc/server';
import type { TRPCRequestInfo } from '@trpc/server/http';

export type MaybePromise<T> = T | Promise<T>;

/** How a call arrived. SSE counts as `'http'`; `'direct'` is a server-side caller or an adapter of your own. */
export type TRPCTransport = 'ws' | 'http' | 'direct';

/** What a request has on every transport. Over HTTP it is the request of Express or Fastify. */
export interface TRPCRequest {
  headers: IncomingHttpHeaders;
  ip?: string;
  method?: string;
  url?: string;
}

/**
 * What a response has on every transport. Over HTTP it is the response of Express or the reply of Fastify. A socket
 * cannot carry headers, so only `Retry-After` has an effect there, as `data.retryAfterMs` of an error.
 */
export interface TRPCResponse {
  header(name: string, value: string | string[]): unknown;
}

/** The argument of {@link TRPCContext.create}. Name your platform's types to reach more of `req` and `res`. */
export interface ContextOptions<TRequest = TRPCRequest, TResponse = TRPCResponse> {
  /** The HTTP request, or the upgrade request of a socket. */
  req: TRequest;
  res: TResponse;
  /** tRPC's description of the request, with `connectionParams`. */
  info: TRPCRequestInfo;
  transport: TRPCTransport;
}

/** Who is connected to a socket or an SSE stream, as {@link TRPCContext.identify} returns it. */
export interface TRPCIdentity {
  /** `TRPCConnections.close()` with any of these ends the connection. */
  keys?: readonly string[];
  /** When the connection ends: a `Date`, or milliseconds since 1970. A time in the past refuses the connection. */
  expiresAt?: Date | number | null;
}

/**
 * A provider that builds `ctx`, once for an HTTP request and once for a socket. If it throws, every call of that
 * request or socket fails.
 *
 * A socket keeps its `ctx` until it closes. Implement `identify()`, so that a logout or an expired token can end the
 * socket.
 *
 * @example
 * ```ts
 * import { Injectable } from '@nestjs/common';
 * import type { ContextOptions, TRPCContext } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class AppContext implements TRPCContext {
 *   create({ req }: ContextOptions) {
 *     return { locale: req.headers['accept-language'] ?? 'en' };
 *   }
 * }
 * ```
 */
export interface TRPCContext<TContext extends object = object> {
  create(options: ContextOptions): MaybePromise<TContext>;
  /**
   * Runs after `create()` for each socket and SSE stream. Return nothing for an anonymous client. A throw refuses the
   * client.
   */
  identify?(ctx: TContext): MaybePromise<TRPCIdentity | false | '' | null | undefined>;
}

/**
 * What `next()` resolves with, and what a middleware returns. A failure further down does not reject: it arrives
 * as `ok: false`.
 */
export type MiddlewareResponse<TAdded extends object = object> = (
  { ok: true; data: unknown } | { ok: false; error: TRPCError }
) & {
  /** Never set at run time. It tells the generator what the middleware passed to `next({ ctx })`. */
  readonly '~added'?: TAdded;
};

/** The call that is being served, as `@Options()` gives it. */
export interface ProcedureOptions<TContext = Record<string, unknown>, TInput = unknown, TMeta = unknown> {
  ctx: TContext;
  input: TInput;
  path: string;
  type: TRPCProcedureType;
  meta: TMeta | undefined;
  transport: TRPCTransport;
  /** Aborts on unsubscribe, disconnect and shutdown. */
  readonly signal: AbortSignal;
  /** The input as it was sent, or `undefined` if it cannot be read or is nested too deeply. */
  readonly rawInput: unknown;
  /** Gives `rawInput`, or rejects with the reason why there is none. */
  getRawInput(): Promise<unknown>;
}

/** The argument of a middleware. Middlewares run before validation, so `input` is whatever the client sent. */
export interface MiddlewareOptions<
  TContext extends object = Record<string, unknown>,
  TReturnContext extends object = object,
  TMeta = unknown,
> extends ProcedureOptions<TContext, unknown, TMeta> {
  /** The call's place in its batch, from 0. */
  batchIndex: number;
  /**
   * Runs the rest of the call. `ctx` is merged into the context. `input` replaces the value that is validated. The
   * result of `getRawInput` replaces both that value and the raw input.
   */
  next<TAdded extends TReturnContext = TReturnContext>(changes?: {
    ctx?: TAdded;
    input?: unknown;
    getRawInput?(): Promise<unknown>;
  }): Promise<MiddlewareResponse<TAdded>>;
}

/**
 * A middleware class, which can inject providers. List it in a module's `providers`.
 *
 * @example
 * ```ts
 * import { Injectable } from '@nestjs/common';
 * import type { MiddlewareOptions, TRPCMiddleware } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class Stamp implements TRPCMiddleware {
 *   use({ next }: MiddlewareOptions<object>) {
 *     return next({ ctx: { startedAt: new Date() } });
 *   }
 * }
 * ```
 */
export interface TRPCMiddleware<TMeta = unknown> {
  use(options: MiddlewareOptions<object, object, TMeta>): MaybePromise<MiddlewareResponse>;
}

/** A middleware without injection. */
export type MiddlewareFn<
  TContext extends object = Record<string, unknown>,
  TReturnContext extends object = object,
  TMeta = unknown,
> = (options: MiddlewareOptions<TContext, TReturnContext, TMeta>) => MaybePromise<MiddlewareResponse<TReturnContext>>;

/** A middleware class or function, or what tRPC's `t.middleware()` gives, whatever context it asks for. */
export type AnyMiddleware =
  | Type<{ use(options: never): MaybePromise<MiddlewareResponse> }>
  | { readonly _middlewares: readonly unknown[] }
  // A method type is bivariant, so it accepts a function that needs a richer context. It also gives an inline function
  // the type of its argument.
  | TRPCMiddleware['use'];

/** One thing that is wrong with an input. */
export interface ValidationIssue {
  /** Keys and indexes from the input down to the field; empty for the input as a whole. */
  path: (string | number)[];
  message: string;
}

/** What a client gets for an error unless `errorFormatter` changes it: tRPC's shape, with the issues of a bad input. */
export interface ErrorShape extends TRPCDefaultErrorShape {
  data: TRPCDefaultErrorData & {
    issues?: ValidationIssue[];
    /** How long to wait before a retry, if a guard, a middleware or the context provider has set `Retry-After`. */
    retryAfterMs?: number;
    /** The `errorCode` option of an `HttpException`, which Nest has from version 12 on. */
    errorCode?: string;
  };
}

/** A failure, as `onError` gets it. `error.cause` holds what was thrown, if that was not a `TRPCError`. */
export interface OnErrorOptions<TContext = Record<string, unknown>> {
  error: TRPCError;
  type: TRPCProcedureType | 'unknown';
  path: string | undefined;
  input: unknown;
  /** `undefined` if the failure came before there was a context. */
  ctx: TContext | undefined;
  req: TRPCRequest;
  transport: TRPCTransport;
}

/**
 * A provider for the `onError` option, which is called once for each failure. If it throws, the error is logged and the
 * client still gets its reply.
 *
 * @example
 * ```ts
 * import { Injectable, Logger } from '@nestjs/common';
 * import type { OnErrorOptions, TRPCErrorHandler } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class AuditErrors implements TRPCErrorHandler {
 *   onError({ error, path }: OnErrorOptions) {
 *     if (error.code === 'FORBIDDEN') new Logger('Audit').warn(`${path} was refused`);
 *   }
 * }
 * ```
 */
export interface TRPCErrorHandler {
  onError(options: OnErrorOptions<object>): unknown;
}
