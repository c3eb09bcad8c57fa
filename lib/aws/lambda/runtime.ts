import type { INestApplicationContext } from '@nestjs/common';
import { ContextFactory } from '../../call/origin/context-factory.js';
import { constant, ProviderLookup } from '../../nest/providers.js';
import { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import { TopicManager } from '../../pubsub/delivery/topic-manager.js';
import { AppRouterHost } from '../../routing/app-router.host.js';
import { Admission } from '../../transports/socket-calls/admission.js';
import type { SocketServices } from '../../transports/socket-calls/services.js';
import type { Backend } from '../backend.js';
import type { DeliveryCoordinator } from '../delivery/delivery-coordinator.js';
import { checkApp } from './start-up.js';

/** What all invocations of a handler share. Nothing here belongs to a single socket. */
export interface Runtime {
  readonly services: SocketServices;
  readonly admission: Admission;
  readonly backend: Backend;
  readonly delivery: DeliveryCoordinator;
  readonly topics: TopicManager;
}

/** Throws for an app that cannot be served. */
export function createRuntime(app: INestApplicationContext): Runtime {
  const { settings, broker } = checkApp(app);
  const topics = app.get(TopicManager);
  const { backend, delivery } = broker;
  const { reporter } = backend;
  const { hooks } = settings;
  const inFlight = app.get(InFlightTracker);
  const services: SocketServices = {
    settings,
    drainGraceMs: 0,
    router: app.get(AppRouterHost).appRouter,
    replies: backend.renderer.replies,
    contexts: app.get(ContextFactory),
    reporter,
    inFlight,
    hooks:
      typeof hooks === 'function' ? app.get(ProviderLookup).find(hooks, { role: 'hooks' }) : hooks && constant(hooks),
  };
  return { services, admission: new Admission(settings, reporter, inFlight), backend, delivery, topics };
}
