import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable, Logger } from '@nestjs/common';
import type { AnyTRPCRouter } from '@trpc/server';
import { ErrorReporter } from '../../call/errors/error-reporter.js';
import { ContextFactory } from '../../call/origin/context-factory.js';
import { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import { ConnectionRegistry } from '../../connections/registry.js';
import { HTTP_LIMITS, SETTINGS, type Settings } from '../../options/settings.js';
import { Envelopes } from '../../protocol/http/envelopes.js';
import { asksToWatch, wantsEventStream, withDots } from '../../protocol/http/request.js';
import { ResumeWarnings } from '../../resume/resume-warnings.js';
import { AppRouterHost } from '../../routing/app-router.host.js';
import { DispatcherFactory } from '../as-routes/middleware-dispatcher.js';
import { RejectionRewriter } from '../as-routes/rejection-rewriter.js';
import { claimedSubpath, type Mount } from '../platform/mount.js';
import { HttpMounts } from '../platform/mounts.js';
import { ensureState, stateOf } from '../platform/request-state.js';
import { awaitCalls, pathsIn } from './awaited-calls.js';
import { InboundRequest } from './inbound-request.js';
import { registerEarly } from './early-revocation.js';
import { rewordFor, refuseStreamAtShutdown } from './outside-replies.js';
import { serveRequest } from './serve-request.js';
import type { HttpServices } from './services.js';
import { lazyRouterAt, procedureAt, procedureType } from '../../trpc/internals.js';

const METHODS = ['GET', 'POST', 'HEAD'];

/** Serves the app router over HTTP: single calls, batches, streamed batches and SSE. */
@Injectable()
export class HttpTransport {
  private mount: Mount | undefined;
  private shared: HttpServices | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly mounts: HttpMounts,
    private readonly routerHost: AppRouterHost,
    private readonly contexts: ContextFactory,
    private readonly connections: ConnectionRegistry,
    private readonly reporter: ErrorReporter,
    private readonly inFlight: InFlightTracker,
    private readonly dispatchers: DispatcherFactory,
  ) {}

  /** The services that HTTP requests and REST routes share. Do not read this before `onModuleInit()`. */
  get services(): HttpServices {
    const { settings, contexts, reporter, inFlight } = this;
    return (this.shared ??= {
      settings,
      maxBodyBytes: (settings.http ?? HTTP_LIMITS).maxBodyBytes,
      sendTimeoutMs: (settings.http ?? HTTP_LIMITS).sendTimeoutMs,
      envelopes: new Envelopes(this.routerHost.appRouter, reporter),
      warnings: new ResumeWarnings(),
      dispatchers: this.dispatchers,
      contexts,
      connections: this.connections,
      reporter,
      inFlight,
    });
  }

  onModuleInit(): void {
    const { http, basePath, asRoutes, pathSeparator } = this.settings;
    if (!http) return;
    const { services, routerHost } = this;
    const needsEntry = asRoutes || this.contexts.identifies || this.inFlight.observer;
    this.mount = {
      path: basePath,
      methods: METHODS,
      wrongMethods: ['PUT', 'PATCH', 'DELETE'],
      maxBodyBytes: http.maxBodyBytes,
      // At the root path, and for PUT, PATCH and DELETE, a path that names no procedure belongs to the app.
      claims: (subpath, method) =>
        (basePath !== '' && METHODS.includes(method)) ||
        namesProcedure(routerHost.appRouter, withDots(subpath, pathSeparator)),
      takesBodyFirst: asRoutes,
      onEnter: needsEntry ? (req, res, subpath) => this.onEnter(req, res, subpath) : undefined,
      checksOnEnter: this.contexts.identifies,
      handle(exchange) {
        if (asRoutes) {
          stateOf(exchange.rawReq)?.rewriter?.onArrive();
          if (procedureAt(routerHost.appRouter, exchange.subpath)) exchange.setRoute(`${basePath}/${exchange.subpath}`);
        }
        const inbound = new InboundRequest(exchange, services);
        inbound.serve(serveRequest(inbound, routerHost.appRouter, http));
      },
    };
    if (this.mounts.add(this.mount)) new Logger('TRPCModule').log(`Serving tRPC over HTTP at ${basePath || '/'}`);
  }

  /**
   * Makes new SSE requests get an error that their client retries. Called when shutdown begins, because the platform's
   * own 503 would end an `EventSource` for good.
   */
  refuseNewStreams(): void {
    const { mount, inFlight } = this;
    this.mount = undefined;
    if (!mount) return;
    this.mounts.answerFirst((req, res) => {
      const isRefused = (inFlight.isDraining || this.mounts.isRefusing) && wantsEventStream(req.headers);
      const subpath = isRefused ? claimedSubpath(mount, req.method, req.url) : undefined;
      if (subpath === undefined) return false;
      this.awaitCalls(req, res, subpath);
      refuseStreamAtShutdown(req, res, subpath, this.services);
      return true;
    });
  }

  private onEnter(req: IncomingMessage, res: ServerResponse, subpath: string): Promise<void> | undefined {
    this.awaitCalls(req, res, subpath);
    if (this.settings.asRoutes) {
      ensureState(req).rewriter = new RejectionRewriter(req, res, rewordFor(req, subpath, this.services));
    }
    const type = procedureType(procedureAt(this.routerHost.appRouter, subpath));
    // A path that is not known may still name a subscription: it may be escaped, or belong to a lazy router.
    const mayBeStream =
      type === 'subscription' || asksToWatch(req.headers) || (type === undefined && !subpath.includes(','));
    return mayBeStream ? registerEarly(this.connections, req, res) : undefined;
  }

  private awaitCalls(req: IncomingMessage, res: ServerResponse, subpath: string): void {
    const { observer } = this.inFlight;
    if (!observer || req.method === 'HEAD') return;
    awaitCalls(observer, req, res, () =>
      pathsIn(req, withDots(subpath, this.settings.pathSeparator), (this.settings.http || HTTP_LIMITS).maxBatchSize),
    );
  }
}

function namesProcedure(router: AnyTRPCRouter, subpath: string): boolean {
  const [first = ''] = subpath.split(/,|%2C/i, 1);
  return procedureAt(router, first) !== undefined || (first.includes('.') && lazyRouterAt(router, first) !== undefined);
}
