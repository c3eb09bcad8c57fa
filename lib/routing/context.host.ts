import { HttpException, Injectable, type ArgumentsHost } from '@nestjs/common';
import { TRPCError } from '@trpc/server';
import { getHTTPStatusCodeFromError, type TRPCRequestInfo } from '@trpc/server/http';
import type { ServerResponse } from 'node:http';
import { TRPCExecutionContext } from '../call/enhancers/execution-context.js';
import { ContextFactory } from '../call/origin/context-factory.js';
import type { TRPCRequest, TRPCResponse } from '../options/types.js';

/**
 * Gives the tRPC context to code that also serves controllers, so that one guard and one context provider cover both.
 *
 * @example
 * ```ts
 * import { Injectable, UnauthorizedException, type CanActivate, type ExecutionContext } from '@nestjs/common';
 * import { TRPCContextHost } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class LoggedIn implements CanActivate {
 *   constructor(private readonly contexts: TRPCContextHost) {}
 *
 *   async canActivate(context: ExecutionContext) {
 *     const { userId } = await this.contexts.get<{ userId?: string }>(context);
 *     if (!userId) throw new UnauthorizedException();
 *     return true;
 *   }
 * }
 * ```
 */
@Injectable()
export class TRPCContextHost {
  private readonly byRequest = new WeakMap<object, Promise<object>>();

  /** @internal */
  constructor(private readonly factory: ContextFactory) {}

  /**
   * For a procedure, returns its `ctx`, with what middlewares added. For a controller, runs the `context` provider, once
   * for each request; no tRPC middleware runs there. A controller's method passes `{ req, res }`.
   *
   * Rejects with what the provider throws. On a controller, a `TRPCError` becomes the `HttpException` of its status.
   */
  async get<TContext = Record<string, unknown>>(
    source: ArgumentsHost | { req: TRPCRequest; res: TRPCResponse },
  ): Promise<TContext> {
    if ('req' in source) return this.ofRequest(source.req, source.res) as Promise<TContext>;
    if (TRPCExecutionContext.is(source)) return TRPCExecutionContext.create(source).getContext<TContext>();
    if (source.getType() !== 'http') {
      throw new TypeError(
        `TRPCContextHost.get() needs a procedure or an HTTP request, but got a context of type "${source.getType()}".`,
      );
    }
    const http = source.switchToHttp();
    return this.ofRequest(http.getRequest(), http.getResponse()) as Promise<TContext>;
  }

  private ofRequest(req: TRPCRequest, res: TRPCResponse): Promise<object> {
    let ctx = this.byRequest.get(req);
    if (!ctx) {
      // `create()` would run the global filters, which Nest already runs for a controller.
      ctx = this.factory.build({ req, res, info: infoFor(res), transport: 'http' }).catch(throwAsHttpException);
      this.byRequest.set(req, ctx);
    }
    return ctx;
  }
}

function infoFor(res: object): TRPCRequestInfo {
  const { raw = res as ServerResponse } = res as { raw?: ServerResponse };
  const left = new AbortController();
  raw.once('close', () => raw.writableEnded || left.abort());
  const { signal } = left;
  return { calls: [], isBatchCall: false, accept: null, type: 'unknown', connectionParams: null, url: null, signal };
}

function throwAsHttpException(thrown: unknown): never {
  if (!(thrown instanceof TRPCError) || thrown.code === 'INTERNAL_SERVER_ERROR') throw thrown;
  throw new HttpException(thrown.message, getHTTPStatusCodeFromError(thrown), { cause: thrown });
}
