import { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import { Inject, Injectable, Logger } from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { WsAdapter } from '@nestjs/platform-ws';
import { ContextFactory } from '../../call/origin/context-factory.js';
import { ErrorReporter } from '../../call/errors/error-reporter.js';
import { constant, ProviderLookup } from '../../nest/providers.js';
import { InFlightTracker, type Drainable } from '../../monitoring/in-flight-tracker.js';
import { AppRouterHost } from '../../routing/app-router.host.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import type { WebSocketSettings } from '../../options/ws-settings.js';
import { DispatcherFactory } from '../as-routes/middleware-dispatcher.js';
import { Admission } from '../socket-calls/admission.js';
import { ConnectionRegistry } from '../../connections/registry.js';
import { largestFrame } from '../../protocol/subscription-limits.js';
import { Throttle } from '../../scheduling/throttle.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { connect } from './connect.js';
import { onConnectionError } from './disconnects.js';
import { requestDecorator } from '../platform/platform-request.js';
import { Replies } from '../../protocol/replies.js';
import type { SocketServices } from '../socket-calls/services.js';
import { probeWs, type WebSocketServerLike } from './ws-probe.js';
import { claimUpgrades, refuseUpgrade } from './upgrades.js';

/** How long a socket is served after the reconnect notice: long enough for a distant client to open its next socket. */
const DRAIN_GRACE_MS = 1000;

/** Each upgrade is followed by a context and a first frame, so this many take some tens of milliseconds. */
const UPGRADES_PER_TURN = 64;

/**
 * Serves the app router over WebSocket, on the app's own port. The gateway takes only upgrades to its own path, so it
 * works beside the app's other gateways.
 */
@Injectable()
export class TRPCGateway {
  private claimed: unknown;

  /** @internal */
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly adapterHost: HttpAdapterHost,
    private readonly routerHost: AppRouterHost,
    private readonly contexts: ContextFactory,
    private readonly providers: ProviderLookup,
    private readonly reporter: ErrorReporter,
    private readonly inFlight: InFlightTracker,
    private readonly connections: ConnectionRegistry,
    private readonly dispatchers: DispatcherFactory,
  ) {}

  /** @internal */
  onApplicationBootstrap(): void {
    const { ws } = this.settings;
    const adapter = this.adapterHost.httpAdapter;
    const httpServer = adapter?.getHttpServer();
    // A worker made with createApplicationContext() has no server.
    if (!ws || !httpServer) return;
    // On Nest 11 a microservice with deferInitialization runs the hooks of a hybrid app a second time.
    if (this.claimed === httpServer) return;
    this.claimed = httpServer;

    const services = this.createServices(ws);
    const admission = new Admission(ws, this.reporter, this.inFlight);
    const decorate = requestDecorator(adapter);
    // The gateway has a WsAdapter of its own, on a dummy server, because Nest has one adapter for the whole app, which
    // may be socket.io's.
    const server: WebSocketServerLike = new WsAdapter(new EventEmitter()).create(0, {
      path: ws.path || '/',
      maxPayload: largestFrame(ws),
      clientTracking: false,
      // `Outbox` writes uncompressed frames straight to the connection.
      perMessageDeflate: false,
    });

    probeWs(server, ws.path || '/');

    const upgrade = async (req: IncomingMessage, stream: Duplex, head: Buffer): Promise<void> => {
      if (stream.destroyed || this.refusesMore(stream, ws)) return;
      // Register before verifyConnection runs, because that function may look up the session.
      const revocation = this.connections.enter();
      if (revocation) stream.once('close', () => revocation.leave());
      try {
        decorate(req);
        const check = (): Promise<number | undefined> => admission.check(req);
        const isAdmitted = await this.admit(stream, ws, revocation ? () => revocation.ready.then(check) : check);
        if (!isAdmitted || this.refusesMore(stream, ws)) return;
        server.handleUpgrade(req, stream, head, (socket) => connect(socket, stream, req, services, revocation));
      } catch (cause) {
        this.reporter.log('An upgrade', cause);
        stream.destroy();
      }
    };
    const upgradeThrottle = new Throttle(UPGRADES_PER_TURN);
    claimUpgrades(httpServer, ws.path, (req, stream, head) => {
      // Node has removed its own error listener, and a connection reset without a listener would end the process.
      stream.on('error', onConnectionError);
      // An earlier request on the same TCP connection may have left its async context on the connection.
      upgradeThrottle.run(() => void inEmptyAsyncContext(() => upgrade(req, stream, head)));
    });
    new Logger(TRPCGateway.name).log(`Serving tRPC over WebSocket at ${ws.path || '/'}`);
  }

  private createServices(settings: WebSocketSettings): SocketServices {
    const { contexts, reporter, inFlight } = this;
    const { hooks } = settings;
    const router = this.routerHost.appRouter;
    return {
      settings,
      drainGraceMs: Math.min(DRAIN_GRACE_MS, this.settings.drainTimeoutMs / 4),
      router,
      replies: new Replies(router, reporter),
      dispatchers: this.settings.asRoutes ? this.dispatchers : undefined,
      contexts,
      reporter,
      inFlight,
      hooks: typeof hooks === 'function' ? this.providers.find(hooks, { role: 'hooks' }) : hooks && constant(hooks),
    };
  }

  /** Answers the upgrade with 503 and returns `true` if `maxConnections` has been reached. */
  private refusesMore(stream: Duplex, { maxConnections }: WebSocketSettings): boolean {
    if (this.inFlight.openSockets < maxConnections) return false;
    this.inFlight.countRefusal('maxConnections');
    refuseUpgrade(stream, 503);
    return true;
  }

  /**
   * Returns whether the upgrade is admitted, and answers the upgrade if not. A check that hangs holds up neither the
   * connection nor shutdown.
   */
  private async admit(
    stream: Duplex,
    { handshakeTimeoutMs }: WebSocketSettings,
    check: () => Promise<number | undefined>,
  ): Promise<boolean> {
    const { inFlight } = this;
    let settle!: (status: number | undefined) => void;
    const verdict = new Promise<number | undefined>((resolve) => (settle = resolve));
    const onShutdown = (): void => {
      inFlight.countRefusal('shutdown');
      settle(503);
    };
    const client: Drainable = { bufferedBytes: 0, drain: onShutdown, terminate: onShutdown };
    const timer = setTimeout(() => {
      inFlight.countRefusal('handshakeTimeoutMs');
      settle(503);
    }, handshakeTimeoutMs);
    const onError = (): void => settle(400);
    stream.on('error', onError);
    inFlight.clients.add(client);
    try {
      if (inFlight.isDraining) onShutdown();
      else void check().then(settle);
      const status = (await verdict) ?? (inFlight.isDraining ? 503 : undefined);
      if (status !== undefined) refuseUpgrade(stream, status);
      return status === undefined;
    } finally {
      clearTimeout(timer);
      inFlight.clients.delete(client);
      stream.off('error', onError);
    }
  }
}
