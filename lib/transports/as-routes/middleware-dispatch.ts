import { AsyncResource } from 'node:async_hooks';
import type { OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { toTRPCError } from '../../call/errors/errors.js';
import type { CallHttpContext } from '../../call/origin/client-call.js';
import { runInSpan, type ObservedSpan } from '../../monitoring/observer.js';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';
import type { Cancellation } from '../../scheduling/cancellation.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { Interruption } from '../../streams/interruption.js';
import type { Exchange, ResponseHead, ResponseWriter } from '../platform/exchange.js';
import type { HeaderSink } from './header-sink.js';
import { cutOff, endedBy, middlewareRejection } from './middleware-rejection.js';
import type { SessionUse } from './shared-session.js';
import {
  SyntheticRequest,
  type SyntheticRequestListener,
  type SyntheticRequestSpec,
  type SyntheticServer,
} from './synthetic/synthetic-request.js';

/** The work that runs once the middleware has let a request through: a call, or the creation of a socket's context. */
export interface Task<T> {
  /** The path for `req.route`. `undefined` if the request names no procedure. */
  readonly route: string | undefined;
  /** Must not throw. */
  run(httpContext: CallHttpContext): Promise<T>;
  /** The stream that the task has returned, if any. It goes on until `CallHttpContext.end()` or the cancellation. */
  streamOf?(value: T): object | undefined;
  /** The client has been told that the task took too long, and nobody waits for `running` any more. */
  onTimeout?(running: Promise<T>): void;
}

/**
 * - `inMiddleware`: the app's middleware has the request.
 * - `running`: the task is running, and the response is open.
 * - `abandoned`: the task is running, and the response was cut off because the client left.
 * - `answering`: the task has an outcome, and the response is ending.
 * - `streaming`: the task's result is a stream, and the response stays open with it.
 * - `ended`: the response has ended, and no event changes anything.
 */
type State = 'inMiddleware' | 'running' | 'abandoned' | 'answering' | 'streaming' | 'ended';

/** The headers of a rejection that the client needs beside its status. */
const REJECTION_HEADERS = ['retry-after', 'www-authenticate', 'cache-control', 'vary'];

/**
 * The synthetic response has an empty body. It is marked no-store so that caching middleware never serves it. The second
 * directive tells this value from a `no-store` that a hook of the app sets while the response is sent.
 */
const UNCACHEABLE = 'no-store, no-transform';

const headOf = (status: number): ResponseHead => ({ status, headers: { 'cache-control': UNCACHEABLE } });

const ignore = (): void => {};

/** One trip through the app's middleware, from a synthetic request to the end of its response. */
export class MiddlewareDispatch<T> implements SyntheticRequestListener, CallHttpContext {
  // The members of CallHttpContext. They are set when the request arrives.
  req!: TRPCRequest;
  res!: TRPCResponse;
  scope!: AsyncResource;
  readonly interruption = new Interruption();

  private state: State = 'inMiddleware';
  private readonly synthetic: SyntheticRequest;
  private readonly span: ObservedSpan | undefined;
  private resolve: (value: T) => void = ignore;
  private reject: (cause: unknown) => void = ignore;
  private exchange: Exchange | undefined;
  private writer: ResponseWriter | undefined;
  private running: Promise<T> | undefined;
  /** Delivers the task's outcome. It waits for the response to end, because a session is saved only then. */
  private settle: (() => void) | undefined;
  /** The response's headers as the middleware left them. Set only if the sink takes headers. */
  private middlewareHeaders: OutgoingHttpHeaders | undefined;

  constructor(
    server: SyntheticServer,
    spec: SyntheticRequestSpec,
    private readonly cancellation: Cancellation,
    private readonly sink: HeaderSink,
    private readonly session: SessionUse,
    private task: Task<T> | undefined,
  ) {
    this.span = spec.span;
    this.synthetic = new SyntheticRequest(server, spec, this);
  }

  /** Sends the request. Resolves with the task's result, and rejects if the task fails or the middleware rejects it. */
  start(): Promise<T> {
    return new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
      this.cancellation.listener = this;
      // The middleware builds this request's async context anew, without the stores of the parent request.
      inEmptyAsyncContext(() => this.synthetic.send());
      if (this.cancellation.aborted) this.onCancel();
    });
  }

  onArrive(exchange: Exchange): void {
    if (this.state !== 'inMiddleware' || exchange.rawRes.headersSent) return;
    const task = this.task!;
    this.state = 'running';
    this.exchange = exchange;
    this.req = exchange.req;
    this.res = exchange.res;
    this.scope = new AsyncResource('TRPCRoute');
    if (task.route !== undefined) exchange.setRoute(task.route);
    this.session.onArrive(exchange.req);
    if (this.sink.takesHeaders) this.middlewareHeaders = this.headers;
    // The middleware may have made a span of its own the active one.
    this.running = this.span ? runInSpan(this.span, () => task.run(this)) : task.run(this);
    this.running.then(
      (value) => this.onResult(task, value),
      (cause) => this.onFailure(cause),
    );
  }

  /** The client has left, or has stopped the call. */
  onCancel(): void {
    if (this.state === 'inMiddleware') this.synthetic.socket.destroy();
    else if (this.state === 'streaming') this.scope.runInAsyncScope(this.end, this);
    // A task that cancels itself in order to fail has failed by the next tick, and its response gets the error's status.
    else if (this.state === 'running') process.nextTick(() => this.abandon());
  }

  /** Ends the response of a stream. */
  end(): void {
    if (this.state !== 'streaming') return;
    this.state = 'ended';
    this.session.onStreamEnd();
    this.writer!.end();
  }

  onEnd(): void {
    const { state } = this;
    if (state !== 'abandoned') this.state = 'ended';
    if (this.cancellation.listener === this) this.cancellation.listener = undefined;
    this.session.onEnd();
    if (!this.writer) this.passCookies();
    switch (state) {
      case 'inMiddleware':
        return this.onRejected();
      case 'running':
        return this.onEndedWhileRunning();
      case 'answering':
        this.passLateCacheControl();
        return this.settle!();
      case 'streaming':
        return this.interruption.interrupt(this.endedByApp());
      case 'abandoned':
      case 'ended':
        return;
    }
  }

  private onRejected(): void {
    const { response, socket } = this.synthetic;
    for (const name of REJECTION_HEADERS) {
      if (response.hasHeader(name)) this.sink.header(name, String(response.getHeader(name)));
    }
    if (response.writableEnded) this.reject(middlewareRejection(response, socket.body));
    else this.reject(this.cancellation.aborted ? this.cancellation.signal.reason : cutOff());
  }

  private onEndedWhileRunning(): void {
    const { writableEnded, statusCode } = this.synthetic.response;
    // A procedure may answer through `@Res()` and still return a result. A stream fails, as it needs an open response.
    if (writableEnded && statusCode < 400) return this.interruption.interrupt(this.endedByApp());
    // A timeout of the app has answered, or has cut the request off.
    this.reject(this.endedByApp());
    this.cancellation.abort();
    this.task!.onTimeout?.(this.running!);
  }

  private endedByApp(): Error {
    return endedBy(this.synthetic.response, this.synthetic.socket.body);
  }

  private abandon(): void {
    if (this.state !== 'running' || this.synthetic.socket.destroyed) return;
    this.state = 'abandoned';
    this.synthetic.socket.destroy();
  }

  private onResult(task: Task<T>, value: T): void {
    try {
      if (task.streamOf?.(value)) this.openStream(value);
      else this.answer(200, () => this.resolve(value));
    } catch (cause) {
      this.reject(cause);
    }
  }

  private onFailure(cause: unknown): void {
    try {
      const error = toTRPCError(cause, this.cancellation.aborted);
      this.answer(getHTTPStatusCodeFromError(error), () => this.reject(error));
    } catch (failure) {
      this.reject(failure);
    }
  }

  private answer(status: number, settle: () => void): void {
    const { state } = this;
    const exchange = this.exchange!;
    if (state === 'ended') return settle();
    this.state = state === 'abandoned' ? 'ended' : 'answering';
    this.settle = settle;
    this.session.onAnswer(exchange.req);
    this.passHeaders();
    // An abandoned response is ended too, as a controller's is: session middleware saves the session in `end()`.
    const { rawRes } = exchange;
    // An error's status replaces one that the procedure set before it threw.
    if (status !== 200 && !rawRes.headersSent) rawRes.statusCode = status;
    if (rawRes.headersSent) rawRes.end();
    else exchange.send(headOf(status), '');
    if (state !== 'abandoned') return;
    this.session.onEnd();
    settle();
  }

  /** The response stays open as long as the stream does, like the response of a controller's `@Sse()`. */
  private openStream(value: T): void {
    const exchange = this.exchange!;
    this.resolve(value);
    if (this.state !== 'running' || exchange.rawRes.writableEnded) return;
    this.state = 'streaming';
    this.session.onAnswer(exchange.req);
    this.passHeaders();
    this.writer = exchange.rawRes.headersSent ? exchange.rawRes : exchange.open(headOf(200), ignore);
    this.writer.write('\n');
    this.synthetic.socket.keepOpen();
    this.session.onStream();
    this.passCookies();
    // A subscription may last for hours, and needs none of these.
    this.task = this.running = this.middlewareHeaders = undefined;
    this.resolve = this.reject = ignore;
    if (this.cancellation.aborted) this.end();
  }

  /** Fastify's reply keeps headers of its own, so this reads the platform's response if the request has arrived. */
  private get platformResponse(): ServerResponse {
    return (this.exchange?.res ?? this.synthetic.response) as ServerResponse;
  }

  private get headers(): OutgoingHttpHeaders {
    return this.platformResponse.getHeaders();
  }

  /** Passes on every header but the cookies, which session middleware sets only when the response ends. */
  private passHeaders(): void {
    const { middlewareHeaders } = this;
    if (!middlewareHeaders) return;
    const { headers } = this;
    for (const name in headers) {
      const value = headers[name];
      if (name === 'set-cookie' || value === undefined) continue;
      this.sink.header(name, value, value === middlewareHeaders[name]);
    }
  }

  /** Fastify's `onSend` hooks and middleware built on on-headers set a header only after the call has answered. */
  private passLateCacheControl(): void {
    const value = this.sink.takesHeaders ? this.platformResponse.getHeader('cache-control') : undefined;
    if (value !== undefined && value !== UNCACHEABLE) this.sink.header('cache-control', value);
  }

  private passCookies(): void {
    const cookies = this.platformResponse.getHeader('set-cookie') as string | string[] | undefined;
    if (cookies) this.sink.cookies([cookies].flat().filter((cookie) => this.session.isWanted(cookie)));
  }
}
