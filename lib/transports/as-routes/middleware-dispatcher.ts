import type { IncomingMessage } from 'node:http';
import { Inject, Injectable, Logger } from '@nestjs/common';
import { isUnexpected, toTRPCError } from '../../call/errors/errors.js';
import type { CallHttpContext, ClientCall } from '../../call/origin/client-call.js';
import type { ObservedSpan } from '../../monitoring/observer.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import { AppRouterHost } from '../../routing/app-router.host.js';
import type { Cancellation } from '../../scheduling/cancellation.js';
import { EventStream } from '../../streams/event-stream.js';
import { procedureAt, transformerOf } from '../../trpc/internals.js';
import { HttpMounts } from '../platform/mounts.js';
import type { HeaderSink } from './header-sink.js';
import { MiddlewareDispatch, type Task } from './middleware-dispatch.js';
import { SessionUse, SharedSession } from './shared-session.js';
import { methodOf, RequestTemplate, urlPathOf } from './synthetic/request-template.js';
import { SyntheticServer } from './synthetic/synthetic-request.js';

/** What all dispatchers of an app share. */
interface DispatchSetup {
  readonly basePath: string;
  readonly server: SyntheticServer;
  isProcedure(path: string): boolean;
  /** The input as the client's link would have put it into a URL. */
  toJson(input: unknown): string | undefined;
}

/** With `asRoutes`, sends the calls of one batch or one socket through the app's middleware. */
export class MiddlewareDispatcher {
  readonly session = new SharedSession();
  private readonly template: RequestTemplate;

  constructor(
    private readonly setup: DispatchSetup,
    parentRequest: IncomingMessage,
    private readonly sink: HeaderSink,
  ) {
    this.template = new RequestTemplate(parentRequest);
  }

  /** Runs `run` on a synthetic request for the socket's own URL. Rejects if the middleware rejects that request. */
  dispatchHandshake<T>(
    lifetime: Cancellation,
    span: ObservedSpan | undefined,
    run: (httpContext: CallHttpContext) => Promise<T>,
  ): Promise<T> {
    const { basePath, server } = this.setup;
    const route = basePath || '/';
    const spec = this.template.make('GET', route, undefined, span);
    const session = new SessionUse(this.session, false);
    return new MiddlewareDispatch(server, spec, lifetime, this.sink, session, { route, run }).start();
  }

  /** Runs `execute` on the call's own request, and then `finish` on its result. Rejects if the middleware rejects the call. */
  dispatchCall<T = unknown>(
    call: ClientCall,
    execute: () => Promise<unknown>,
    finish?: (data: unknown) => T | Promise<T>,
    sink = this.sink,
  ): Promise<T> {
    const { setup } = this;
    const method = methodOf(call.type);
    const path = `${setup.basePath}/${urlPathOf(call.path)}`;
    const spec = this.template.make(method, path, method === 'GET' ? setup.toJson(call.input) : undefined, call.span);
    // Metrics are labelled by route, so a path that a client has made up must not become one.
    const task = new CallTask(call, setup.isProcedure(call.path) ? path : undefined, execute, finish);
    const session = new SessionUse(this.session, method === 'POST');
    return new MiddlewareDispatch(setup.server, spec, call.cancellation, sink, session, task).start();
  }
}

class CallTask<T> implements Task<T> {
  private stream: EventStream | undefined;

  constructor(
    private readonly call: ClientCall,
    readonly route: string | undefined,
    private readonly execute: () => Promise<unknown>,
    private readonly finish: ((data: unknown) => T | Promise<T>) | undefined,
  ) {}

  run(httpContext: CallHttpContext): Promise<T> {
    const { call, finish } = this;
    call.httpContext = httpContext;
    if (call.cancellation.aborted) return Promise.reject(call.cancellation.signal.reason);
    if (!finish) return this.execute() as Promise<T>;
    return this.execute().then((data) => {
      if (data instanceof EventStream) this.stream = data;
      return finish(data);
    });
  }

  streamOf(value: T): EventStream | undefined {
    return value instanceof EventStream ? value : this.stream;
  }

  onTimeout(running: Promise<T>): void {
    const logFailure = (cause: unknown): void => {
      const error = toTRPCError(cause, true);
      if (!isUnexpected(error)) return;
      new Logger('TRPC').error(`${this.call.path} failed after the app's timeout had answered it.`, error.stack);
    };
    this.call.delayShutdownUntil(running.then((value) => this.streamOf(value)?.release(), logFailure));
  }
}

/** Makes a dispatcher for each batch and socket, if `asRoutes` is on. */
@Injectable()
export class DispatcherFactory {
  private setup: DispatchSetup | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly mounts: HttpMounts,
    private readonly routerHost: AppRouterHost,
  ) {}

  onModuleInit(): void {
    const { asRoutes, basePath } = this.settings;
    const target = asRoutes && !this.setup ? this.mounts.catchSyntheticRequests(basePath) : undefined;
    if (!target) return;
    this.setup = {
      basePath,
      server: new SyntheticServer(target.server, target.prototypes),
      isProcedure: (path) => procedureAt(this.routerHost.appRouter, path) !== undefined,
      toJson: (input) => this.toJson(input),
    };
  }

  /** The dispatcher for the calls that `parentRequest` brings, or `undefined` if calls go to the pipeline directly. */
  create(parentRequest: IncomingMessage, sink: HeaderSink): MiddlewareDispatcher | undefined {
    return this.setup && new MiddlewareDispatcher(this.setup, parentRequest, sink);
  }

  private toJson(input: unknown): string | undefined {
    try {
      return JSON.stringify(transformerOf(this.routerHost.appRouter).input.serialize(input));
    } catch {
      // The input nests too deeply, and the pipeline will refuse it.
      return undefined;
    }
  }
}
