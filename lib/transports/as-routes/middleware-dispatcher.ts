import type { IncomingMessage } from 'node:http';
import { Inject, Injectable, Logger } from '@nestjs/common';
import { isUnexpected, toTRPCError } from '../../call/errors/errors.js';
import type { CallHttpContext, ClientCall } from '../../call/origin/client-call.js';
import type { ObservedSpan } from '../../monitoring/observer.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import { AppRouterHost } from '../../routing/app-router.host.js';
import type { Cancellable } from '../../scheduling/cancellation.js';
import { EventStream } from '../../streams/event-stream.js';
import { HttpMounts } from '../platform/mounts.js';
import type { SyntheticRequestSender } from './synthetic/synthetic-request.js';
import { methodOf, RequestTemplate, urlPathOf } from './synthetic/request-template.js';
import { MiddlewareDispatch, type HeaderSink, type Task } from './middleware-dispatch.js';
import { SessionUse, SharedSession } from './shared-session.js';
import { transformerOf } from '../../trpc/internals.js';

/** With `asRoutes`, the way of a batch's or a socket's calls through the app's middleware. */
export class MiddlewareDispatcher {
  readonly session = new SharedSession();
  private readonly template: RequestTemplate;

  constructor(
    private readonly routes: Routing,
    parentRequest: IncomingMessage,
    private readonly sink: HeaderSink,
  ) {
    this.template = new RequestTemplate(parentRequest);
  }

  /** Runs `task` on the request of a socket itself. Rejects if the middleware refuses that. */
  dispatchHandshake<T>(
    lifetime: Cancellable,
    span: ObservedSpan | undefined,
    task: (httpContext: CallHttpContext) => Promise<T>,
  ): Promise<T> {
    const spec = this.template.make('GET', this.routes.basePath || '/');
    spec.span = span;
    const session = new SessionUse(this.session, false);
    return new MiddlewareDispatch(this.routes.syntheticRequests, spec, lifetime, this.sink, session, {
      run: task,
      isStream: () => false,
    }).result;
  }

  /** Runs `execute` on a request of the call's own, and then `finish` on its result. Rejects if the middleware refuses it. */
  dispatchCall<T>(
    call: ClientCall,
    execute: () => Promise<unknown>,
    finish: (data: unknown) => T | Promise<T>,
  ): Promise<T> {
    const { basePath, syntheticRequests, toJson } = this.routes;
    const method = methodOf(call.type);
    const url = `${basePath}/${urlPathOf(call.path)}`;
    const spec = this.template.make(method, url, method === 'GET' ? toJson(call.input) : undefined);
    spec.span = call.span;
    let stream: EventStream | undefined;
    const run = async (httpContext: CallHttpContext): Promise<T> => {
      call.httpContext = httpContext;
      if (call.cancellation.aborted) throw call.cancellation.signal.reason;
      const data = await execute();
      if (data instanceof EventStream) stream = data;
      return finish(data);
    };
    const task: Task<T> = {
      run,
      isStream: () => stream !== undefined,
      onTimeout: (running) =>
        call.delayShutdownUntil(
          running.then(
            () => stream?.release(),
            (cause) => logLate(call, cause),
          ),
        ),
    };
    const session = new SessionUse(this.session, method === 'POST');
    return new MiddlewareDispatch(syntheticRequests, spec, call.cancellation, this.sink, session, task).result;
  }
}

function logLate({ path }: ClientCall, cause: unknown): void {
  const error = toTRPCError(cause, true);
  if (isUnexpected(error))
    new Logger('TRPC').error(`${path} failed after the app's timeout had answered it.`, error.stack);
}

interface Routing {
  readonly basePath: string;
  readonly syntheticRequests: SyntheticRequestSender;
  toJson(input: unknown): string | undefined;
}

/** Gives transports the way through the app's middleware, if `asRoutes` is on. */
@Injectable()
export class DispatcherFactory {
  private routing: Routing | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly mounts: HttpMounts,
    private readonly routerHost: AppRouterHost,
  ) {}

  onModuleInit(): void {
    const { asRoutes, basePath } = this.settings;
    const syntheticRequests = asRoutes && !this.routing ? this.mounts.syntheticRequestsAt(basePath) : undefined;
    if (syntheticRequests) this.routing = { basePath, syntheticRequests, toJson: (input) => this.toJson(input) };
  }

  /** The way for the calls that `carrier` brings, or `undefined` if they go to the pipeline directly. */
  create(parentRequest: IncomingMessage, sink: HeaderSink): MiddlewareDispatcher | undefined {
    return this.routing && new MiddlewareDispatcher(this.routing, parentRequest, sink);
  }

  private toJson(input: unknown): string | undefined {
    if (input === undefined) return undefined;
    try {
      return JSON.stringify(transformerOf(this.routerHost.appRouter).input.serialize(input));
    } catch {
      // It nests too deeply, and the pipeline will refuse it.
      return undefined;
    }
  }
}
