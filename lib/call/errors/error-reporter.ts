import { HttpException, Inject, Injectable, Logger } from '@nestjs/common';
import { TRPCError, type TRPCErrorShape } from '@trpc/server';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { TRPC_ERROR_CODES_BY_KEY } from '@trpc/server/rpc';
import type { AnyErrorClass } from '../../decorators/metadata.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import type { ErrorShape, OnErrorOptions, TRPCErrorHandler } from '../../options/types.js';
import { claimedShapeOf, dropStack } from './claimed-shape.js';
import { declaredData } from './declared-error.js';
import { isCancellation, issuesOf, isUnexpected, originalOf, toLog, toTRPCError } from './errors.js';
import { beforeRewording } from './filter-answers.js';
import { describeError, oneLine } from './log-text.js';
import type { FailedCall } from '../origin/failed-call.js';
import { CallOrigin } from '../origin/origin.js';
import { isClass, ProviderLookup, type Provided } from '../../nest/providers.js';
import { retryAfterOf } from '../origin/retry-after.js';

const HIDDEN_MESSAGE = 'Internal server error';

/** For a client whose real error could not be shaped or serialised. */
export function fallbackShape(path: string | undefined): ErrorShape {
  return {
    message: HIDDEN_MESSAGE,
    code: TRPC_ERROR_CODES_BY_KEY.INTERNAL_SERVER_ERROR,
    data: { code: 'INTERNAL_SERVER_ERROR', httpStatus: 500, ...(path !== undefined && { path }) },
  };
}

/** Tells the log and `onError` of failures, and shapes them for clients. None of its methods throws. */
@Injectable()
export class ErrorReporter {
  private readonly logger = new Logger('TRPC');
  /** An error of a server-side call often goes on to fail the call that made it. */
  private readonly loggedInside = new WeakSet<TRPCError>();
  private readonly declared = new Map<string | undefined, readonly AnyErrorClass[]>();
  private handler: Provided<TRPCErrorHandler> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly providers: ProviderLookup,
  ) {}

  onModuleInit(): void {
    this.findHandler();
  }

  /** Lets clients of the procedure at `path` see the reason and details of these errors. */
  declare(path: string, errors: readonly AnyErrorClass[]): void {
    if (errors.length > 0) this.declared.set(path, errors);
  }

  report(error: TRPCError, origin: CallOrigin, { type, path, input }: FailedCall): void {
    if (isCancellation(error)) return;
    const logged = toLog(error);
    if (logged !== undefined) {
      const isInside = origin.transport === 'direct';
      const isLogged = !isInside && this.loggedInside.delete(error);
      if (isInside) this.loggedInside.add(error);
      if (!isLogged) this.log(path === undefined ? 'A request' : `The ${type} ${path}`, logged, origin);
    }
    this.tellHandler(error, origin, { type, path, input });
  }

  /** Calls the `onError` option, if there is one, and logs nothing. */
  tellHandler(error: TRPCError, origin: CallOrigin, { type, path, input }: FailedCall): void {
    if (!this.settings.onError) return;
    const { ctx, req, transport } = origin;
    const options = { error, type, path, input, ctx, req, transport } as OnErrorOptions;
    origin.delayShutdownUntil(this.callOnError(options, origin).catch((cause) => this.log('onError', cause, origin)));
  }

  /** Logs that `what` failed. */
  log(what: string, cause: unknown, origin?: CallOrigin): void {
    const { message, stack } = describeError(cause, Object.values(origin?.connectionParams ?? {}));
    this.logger.error(`${oneLine(what)} failed: ${message}`, stack);
  }

  /** What a client gets for `error`, before the transformer. Every transport sends this and nothing else. */
  shape(error: TRPCError, origin: CallOrigin | undefined, { type, path, input }: FailedCall): TRPCErrorShape {
    return this.format({ error, type, path, input, ctx: origin });
  }

  /** The router's `errorFormatter`, so it also covers adapters that the user mounts. */
  format({ error: thrown, type, path, input, ctx }: FailedCall & { error: TRPCError; ctx: unknown }): TRPCErrorShape {
    const origin = ctx instanceof CallOrigin ? ctx : undefined;
    try {
      const mapped = toTRPCError(thrown);
      const claimed = claimedShapeOf(beforeRewording(mapped));
      if (!this.settings.isDev) dropStack(claimed);
      if (claimed) return claimed;
      const error = this.forClient(mapped);
      const shape = this.defaultShape(error, path);
      const retryAfterMs = retryAfterOf(mapped) ?? retryAfterOf(beforeRewording(mapped));
      if (retryAfterMs !== undefined) shape.data.retryAfterMs = retryAfterMs;
      const userCtx = (origin ? origin.ctx : ctx) as OnErrorOptions['ctx'];
      return this.settings.errorFormatter?.({ error, type, path, input, ctx: userCtx, shape }) ?? shape;
    } catch (cause) {
      this.log('errorFormatter', cause, origin);
      return fallbackShape(path);
    }
  }

  /** Hidden in the error itself, since formatters often copy `error.message`. */
  forClient(error: TRPCError): TRPCError {
    if (this.settings.isDev || !isUnexpected(error)) return error;
    return new TRPCError({ code: error.code, message: HIDDEN_MESSAGE, cause: error.cause });
  }

  private defaultShape(error: TRPCError, path: string | undefined): ErrorShape {
    const data: ErrorShape['data'] = { code: error.code, httpStatus: getHTTPStatusCodeFromError(error) };
    if (this.settings.isDev && typeof error.stack === 'string') data.stack = error.stack;
    if (path !== undefined) data.path = path;
    const source = beforeRewording(error);
    const issues = issuesOf(source);
    if (issues) data.issues = issues;
    const thrown = originalOf(source);
    const errorCode: unknown = thrown instanceof HttpException ? Reflect.get(thrown, 'errorCode') : undefined;
    if (typeof errorCode === 'string') data.errorCode = errorCode;
    Object.assign(data, declaredData(thrown, this.declared.get(path)));
    return { message: error.message, code: TRPC_ERROR_CODES_BY_KEY[error.code], data };
  }

  private findHandler(): Provided<TRPCErrorHandler> | undefined {
    const { onError } = this.settings;
    if (!onError || !isClass(onError, 'onError')) return undefined;
    return (this.handler ??= this.providers.find(onError, { role: 'onError handler', method: 'onError' }));
  }

  private async callOnError(options: OnErrorOptions, origin: CallOrigin): Promise<unknown> {
    const handler = this.findHandler();
    if (!handler) return (this.settings.onError as (options: OnErrorOptions) => unknown)(options);
    return (handler.isScoped ? await handler.get(origin) : (handler.get(origin) as TRPCErrorHandler)).onError(options);
  }
}
