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

/** The shape that a client gets when the real error cannot be formatted or serialised. */
export function fallbackShape(path: string | undefined): ErrorShape {
  return {
    message: HIDDEN_MESSAGE,
    code: TRPC_ERROR_CODES_BY_KEY.INTERNAL_SERVER_ERROR,
    data: { code: 'INTERNAL_SERVER_ERROR', httpStatus: 500, ...(path !== undefined && { path }) },
  };
}

/** Reports failures to the log and to `onError`, and formats them for clients. No method throws. */
@Injectable()
export class ErrorReporter {
  private readonly logger = new Logger('TRPC');
  /**
   * Errors that a server-side call has logged. Such an error often fails the outer call too, and is not logged twice.
   */
  private readonly loggedByDirectCall = new WeakSet<TRPCError>();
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
      const isDirect = origin.transport === 'direct';
      const isLogged = !isDirect && this.loggedByDirectCall.delete(error);
      if (isDirect) this.loggedByDirectCall.add(error);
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

  /** The shape that a client gets for `error`, before the transformer. Every transport sends exactly this shape. */
  shape(error: TRPCError, origin: CallOrigin | undefined, { type, path, input }: FailedCall): TRPCErrorShape {
    return this.format({ error, type, path, input, ctx: origin });
  }

  /** Serves as the app router's `errorFormatter`, so that adapters which the user mounts send the same shapes. */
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

  /**
   * Hides the message of an unexpected error outside `isDev`. The error itself is replaced, because formatters often
   * copy `error.message`.
   */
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
