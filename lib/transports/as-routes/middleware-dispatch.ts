import { AsyncResource } from 'node:async_hooks';
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { toTRPCError } from '../../call/errors/errors.js';
import { runInSpan } from '../../monitoring/observer.js';
import type { CallHttpContext } from '../../call/origin/client-call.js';
import { onAbort, type Cancellable } from '../../scheduling/cancellation.js';
import { Interruption } from '../../streams/interruption.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { Exchange, ResponseWriter, ResponseHead } from '../platform/exchange.js';
import type {
  SyntheticRequestListener,
  SyntheticRequestSender,
  SyntheticRequestSpec,
} from './synthetic/synthetic-request.js';
import { cutOff, endedBy, middlewareRejection } from './middleware-rejection.js';
import type { SessionUse } from './shared-session.js';

/** What takes the headers of a call's own response on to the client. */
export interface HeaderSink {
  /** `false` where only a lost cookie is of interest. */
  readonly takesHeaders: boolean;
  header(name: string, value: string | string[]): void;
  cookies(cookies: string[]): void;
}

/** What runs once the middleware has let a request through. */
export interface Task<T> {
  run(httpContext: CallHttpContext): Promise<T>;
  /** Whether the result goes on until `CallRoute.end()` or the cancellation. */
  isStream(): boolean;
  /** The client has been told that it took too long, and nobody waits for it any more. */
  onTimeout?(running: Promise<T>): void;
}

/** What a refusal tells its client beside its status. */
const REFUSAL_HEADERS = ['retry-after', 'www-authenticate'];

// The result does not travel in it, so nothing may replay it.
const headOf = (status: number): ResponseHead => ({ status, headers: { 'cache-control': 'no-store' } });

/** One trip through the app's middleware, from a stand-in request to the end of its response. */
export class MiddlewareDispatch<T> implements SyntheticRequestListener {
  readonly result: Promise<T>;
  private resolve!: (value: T) => void;
  private reject!: (cause: unknown) => void;
  private exchange: Exchange | undefined;
  private writer: ResponseWriter | undefined;
  /** Gives the outcome, once the response has ended: a session is saved only then, and the client's next call may need it. */
  private settle: (() => void) | undefined;
  private stopWatching: (() => void) | undefined;
  private running: Promise<T> | undefined;
  private readonly interruption = new Interruption();
  private hasEnded = false;

  constructor(
    syntheticRequests: SyntheticRequestSender,
    private readonly spec: SyntheticRequestSpec,
    private readonly cancellation: Cancellable,
    private readonly sink: HeaderSink,
    private readonly session: SessionUse,
    private readonly task: Task<T>,
  ) {
    this.result = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
      // The carrier's async context belongs to the carrier. The middleware makes this request's anew.
      const leave = inEmptyAsyncContext(() => syntheticRequests.send(spec, this));
      if (!this.exchange) this.stopWatching = onAbort(cancellation.signal, leave);
    });
  }

  onArrive(exchange: Exchange): void {
    if (this.exchange || this.hasEnded || exchange.rawRes.headersSent) return;
    this.stopWatching?.();
    this.exchange = exchange;
    const { req, res } = exchange;
    this.session.onArrive(req);
    const before = this.sink.takesHeaders ? this.headers : undefined;
    const { interruption } = this;
    const httpContext: CallHttpContext = {
      req,
      res,
      scope: new AsyncResource('TRPCRoute'),
      interruption,
      end: () => this.endStream(),
    };
    // The middleware may have made a span of its own the active one.
    this.running = runInSpan(this.spec.span, () => this.task.run(httpContext));
    this.running
      .then(
        (value) => {
          if (this.task.isStream()) this.openStream(before, value);
          else this.answer(before, 200, () => this.resolve(value));
        },
        (cause) => {
          const error = toTRPCError(cause, this.cancellation.aborted);
          this.answer(before, getHTTPStatusCodeFromError(error), () => this.reject(error));
        },
      )
      .catch(this.reject);
  }

  onEnd(res: ServerResponse, body: () => Buffer): void {
    const isOurDoing = this.hasEnded;
    this.hasEnded = true;
    this.stopWatching?.();
    this.session.onEnd();
    if (!this.writer) this.passCookies(this.exchange?.res ?? res);
    if (this.settle) return this.settle();
    if (isOurDoing) return;
    if (this.exchange) {
      // A procedure may answer through `@Res()` and still give a result, but no stream outlives its response.
      if (this.writer || (res.writableEnded && res.statusCode < 400)) {
        return this.interruption.interrupt(endedBy(res, body()));
      }
      // A timeout of the app's has answered, or cut the request off, while the call was running.
      this.reject(endedBy(res, body()));
      this.cancellation.abort();
      return this.task.onTimeout?.(this.running!);
    }
    for (const name of REFUSAL_HEADERS) if (res.hasHeader(name)) this.sink.header(name, String(res.getHeader(name)));
    if (res.writableEnded) this.reject(middlewareRejection(res, body()));
    else if (this.cancellation.aborted) this.reject(this.cancellation.signal.reason);
    else this.reject(cutOff());
  }

  /** Fastify's reply keeps headers of its own. */
  private get headers(): OutgoingHttpHeaders {
    return (this.exchange!.res as unknown as ServerResponse).getHeaders();
  }

  private answer(before: OutgoingHttpHeaders | undefined, status: number, settle: () => void): void {
    const exchange = this.exchange!;
    if (this.hasEnded) return settle();
    this.settle = settle;
    this.session.onAnswer(exchange.req);
    this.passHeaders(before);
    if (exchange.rawRes.headersSent) exchange.rawRes.end();
    else exchange.send(headOf(status), '');
  }

  /** The response stays open as long as the stream, as that of a controller's `@Sse()` does. */
  private openStream(before: OutgoingHttpHeaders | undefined, value: T): void {
    const exchange = this.exchange!;
    this.resolve(value);
    if (this.hasEnded || exchange.rawRes.writableEnded) return;
    this.session.onAnswer(exchange.req);
    this.passHeaders(before);
    this.writer = exchange.rawRes.headersSent ? exchange.rawRes : exchange.open(headOf(200), () => {});
    this.writer.write('\n');
    this.session.onStream();
    this.passCookies(exchange.res);
    const scope = new AsyncResource('TRPCRoute');
    this.stopWatching = onAbort(this.cancellation.signal, () => scope.runInAsyncScope(() => this.endStream()));
  }

  private endStream(): void {
    if (this.hasEnded || !this.writer) return;
    this.hasEnded = true;
    this.session.onStreamEnd();
    this.writer.end();
  }

  /** Those that the call has set. What the middleware set, it has set on the carrier too. */
  private passHeaders(before: OutgoingHttpHeaders | undefined): void {
    if (!before) return;
    for (const [name, value] of Object.entries(this.headers)) {
      if (name === 'set-cookie' || value === undefined || value === before[name]) continue;
      this.sink.header(name, Array.isArray(value) ? value : String(value));
    }
  }

  private passCookies(res: object): void {
    const cookies = (res as ServerResponse).getHeader('set-cookie') as string | string[] | undefined;
    if (cookies) this.sink.cookies([cookies].flat().filter((cookie) => this.session.isWanted(cookie)));
  }
}
