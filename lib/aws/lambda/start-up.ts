// The start-up checks of the Lambda handler.
import { Logger, type INestApplicationContext } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { Binder } from '../../call/enhancers/bindings.js';
import { SETTINGS, type Settings } from '../../options/settings.js';
import type { WebSocketSettings } from '../../options/ws-settings.js';
import { TopicManager } from '../../pubsub/delivery/topic-manager.js';
import { DynamoConnection } from '../dynamo-connection.js';

const CURE =
  'Move what the calls need into the context, guards or "globalMiddlewares", put filters on the routers with @UseFilters(), and set "asRoutes: false"';

/** Throws for an app that cannot be served, and warns of middleware and filters that calls would skip. */
export function checkApp(app: INestApplicationContext): { settings: WebSocketSettings; broker: DynamoConnection } {
  const { ws, asRoutes } = settingsOf(app);
  const { broker } = app.get(TopicManager);
  if (!ws) throw invalid('the option "ws" not to be false');
  if (!(broker instanceof DynamoConnection)) throw invalid('the option "broker" to be a dynamoBroker()');
  if (asRoutes) {
    throw invalid(`an app without "asRoutes: true": on Lambda no HTTP server runs the app's middleware. ${CURE}`);
  }
  const skipped = asRoutes === undefined ? skippedBy(app) : [];
  const logger = new Logger('TRPCModule');
  if (skipped.length > 0) logger.warn(`On Lambda, calls skip ${skipped.join(' and ')}. ${CURE}.`);
  if (ws.maxConnections !== Infinity) {
    logger.warn(
      'On Lambda no process counts the sockets, so "ws.maxConnections" has no effect. Throttle the $connect route.',
    );
  }
  return { settings: ws, broker };
}

/**
 * Lists what calls skip. Without an HTTP server Nest never calls `configure()`, so any module that has the method
 * counts as having middleware.
 */
function skippedBy(app: INestApplicationContext): string[] {
  const modules = [...app.get(ModulesContainer).values()]
    .filter(({ instance, providers }) => instance && 'configure' in instance && !providers.has(SETTINGS))
    .map(({ name }) => name);
  const filters = app.get(Binder).globalFilterNames();
  return [
    ...(modules.length > 0 ? [`the middleware of ${modules.join(', ')}`] : []),
    ...(filters.length > 0 ? [`the global filters (${filters.join(', ')})`] : []),
  ];
}

function settingsOf(app: INestApplicationContext): Settings {
  try {
    return app.get(SETTINGS);
  } catch (cause) {
    throw invalid('an app that imports TRPCModule, as from NestFactory.createApplicationContext()', cause);
  }
}

function invalid(need: string, cause?: unknown): Error {
  return new TypeError(`createWebSocketHandler() needs ${need}.`, { cause });
}
