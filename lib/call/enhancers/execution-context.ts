import type { ArgumentsHost, ExecutionContext, Type } from '@nestjs/common';
import type { TRPCProcedureType } from '@trpc/server';
import { ExecutionContextHost } from '../../nest/internals.js';
import type { ProcedureOptions, TRPCTransport, TRPCRequest, TRPCResponse } from '../../options/types.js';
import { CallView } from '../call.js';

const CALL_ARGUMENT = 3;

/**
 * Creates the context that enhancers get. Its first three arguments are `req`, `res` and `next`, which `switchToHttp()`
 * reads.
 */
export function createExecutionContext(
  req: TRPCRequest,
  res: TRPCResponse,
  call: ProcedureOptions<object>,
  target: { routerClass: Type; handler: (...args: never[]) => unknown },
  type: string,
): ExecutionContext {
  const context = new ExecutionContextHost([req, res, undefined, call], target.routerClass, target.handler);
  context.setType(type);
  return context;
}

export function viewIn(context: ArgumentsHost): CallView {
  return context.getArgByIndex(CALL_ARGUMENT);
}

/**
 * The tRPC call behind the `ExecutionContext` of a guard, interceptor, filter or parameter decorator.
 *
 * @example
 * ```ts
 * import { Injectable, type CanActivate, type ExecutionContext } from '@nestjs/common';
 * import { TRPCExecutionContext } from 'nestjs-trpc-gateway';
 *
 * @Injectable()
 * export class ReadOnlyGuard implements CanActivate {
 *   canActivate(context: ExecutionContext) {
 *     return !TRPCExecutionContext.is(context) || TRPCExecutionContext.create(context).getType() !== 'mutation';
 *   }
 * }
 * ```
 */
export class TRPCExecutionContext {
  private constructor(private readonly call: ProcedureOptions<object>) {}

  /**
   * Whether `context` belongs to a procedure. Do not test `context.getType()`: with `asRoutes` it is `'http'`, as for a
   * controller.
   */
  static is(context: ArgumentsHost): boolean {
    const type = context.getType<string>();
    return type === 'trpc' || (type === 'http' && viewIn(context) instanceof CallView);
  }

  /**
   * Throws for the context of a controller. A guard that serves both can test {@link TRPCExecutionContext.is}, or
   * inject `TRPCContextHost`.
   */
  static create(context: ArgumentsHost): TRPCExecutionContext {
    if (!TRPCExecutionContext.is(context)) {
      throw new TypeError(
        `TRPCExecutionContext.create() got a context of type "${context.getType()}" that is no procedure's. Check TRPCExecutionContext.is(context) first, or inject TRPCContextHost, which gives a controller the context too.`,
      );
    }
    return new TRPCExecutionContext(viewIn(context));
  }

  /** The context, with what middlewares added. */
  getContext<TContext = Record<string, unknown>>(): TContext {
    return this.call.ctx as TContext;
  }

  /** In a guard, the input as the client sent it, not yet validated. From the interceptors on, the validated input. */
  getInput<TInput = unknown>(): TInput {
    return this.call.input as TInput;
  }

  getPath(): string {
    return this.call.path;
  }

  /** `'query'`, `'mutation'` or `'subscription'`. */
  getType(): TRPCProcedureType {
    return this.call.type;
  }

  getMeta<TMeta = Record<string, unknown>>(): TMeta | undefined {
    return this.call.meta as TMeta | undefined;
  }

  getTransport(): TRPCTransport {
    return this.call.transport;
  }
}
