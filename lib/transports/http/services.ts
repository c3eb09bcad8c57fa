import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import type { ContextFactory } from '../../call/origin/context-factory.js';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import type { ConnectionRegistry } from '../../connections/registry.js';
import type { Settings } from '../../options/settings.js';
import type { Envelopes } from '../../protocol/http/envelopes.js';
import type { ResumeWarnings } from '../../resume/resume-warnings.js';
import type { DispatcherFactory } from '../as-routes/middleware-dispatcher.js';

/** The services that all HTTP requests share. */
export interface HttpServices {
  readonly settings: Settings;
  readonly maxBodyBytes: number;
  readonly sendTimeoutMs: number;
  readonly envelopes: Envelopes;
  readonly warnings: ResumeWarnings;
  readonly dispatchers: DispatcherFactory;
  readonly contexts: ContextFactory;
  readonly connections: ConnectionRegistry;
  readonly reporter: ErrorReporter;
  readonly inFlight: InFlightTracker;
}
