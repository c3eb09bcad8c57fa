import type { AnyTRPCRouter } from '@trpc/server';
import type { ContextFactory } from '../../call/origin/context-factory.js';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import type { Provided } from '../../nest/providers.js';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import type { TRPCGatewayHooks } from '../../options/ws-options.js';
import type { WebSocketSettings } from '../../options/ws-settings.js';
import type { Replies } from '../../protocol/replies.js';
import type { DispatcherFactory } from '../as-routes/middleware-dispatcher.js';

/** The services that all sockets of a gateway share. */
export interface SocketServices {
  readonly settings: WebSocketSettings;
  /** How long a socket is still served after the reconnect notice. */
  readonly drainGraceMs: number;
  readonly router: AnyTRPCRouter;
  readonly replies: Replies;
  /** Unset without `asRoutes`, and on Lambda, which has no HTTP middleware. */
  readonly dispatchers?: DispatcherFactory;
  readonly contexts: ContextFactory;
  readonly reporter: ErrorReporter;
  readonly inFlight: InFlightTracker;
  readonly hooks: Provided<TRPCGatewayHooks> | undefined;
}
