export { TRPCModule } from './trpc.module.js';
export { AppRouterHost } from './routing/app-router.host.js';
export { TRPCContextHost } from './routing/context.host.js';
export { TRPCExecutionContext } from './call/enhancers/execution-context.js';
export { TRPCConnections } from './connections/connections.service.js';
export { TRPCStats } from './transports/stats.js';
export { TRPCGateway } from './transports/ws-server/gateway.js';

export { Router, type RouterOptions } from './decorators/router.decorator.js';
export { Mutation, Query, Subscription, type ProcedureDefinition } from './decorators/procedure.decorators.js';
export { EachEvent } from './decorators/each-event.decorator.js';
export { UseMiddlewares, UseMiddlewares as Middleware } from './decorators/middlewares.decorator.js';
export {
  Ctx,
  Ctx as Context,
  Input,
  LastEventId,
  Options,
  Path,
  RawInput,
  Signal,
  Type,
} from './decorators/param.decorators.js';

export {
  defineError,
  type DeclaredErrorClass,
  type DeclaredErrorOptions,
  type ErrorDefinition,
} from './call/errors/define-error.js';
export type { DeclaredError } from './call/errors/declared-error.js';

export { TRPCPubSub, type PublishOptions, type StreamSource } from './pubsub/pubsub.service.js';
export { defineTopic, type Topic, type TopicOptions, type TopicParams } from './pubsub/topics/topic.js';
export {
  createEventSubscription,
  type EventSubscription,
  type EventSubscriptionController,
  type EventSubscriptionOptions,
  type EventSubscriptionStats,
} from './pubsub/emitter/event-subscription.js';
export type { TRPCBroker } from './broker/broker.js';
export type { TopicEvent } from './pubsub/topics/topic-event.js';
export type { SubscribeOptions } from './pubsub/delivery/topic-source.js';
export type { FollowEvent, FollowOptions } from './pubsub/follow/follow-source.js';
export { snapshotAt, type SnapshotAt } from './pubsub/follow/snapshot-at.js';
export { memoryBroker, type MemoryBrokerOptions } from './pubsub/memory/memory-broker.js';

export { definePresence, type Presence, type PresenceMember, type PresenceOptions } from './presence/presence.js';
export { TRPCPresence } from './presence/presence.service.js';
export { TRPCLive } from './live/live.service.js';
export { defineTag, type Tag } from './live/tags/tag.js';
export type { LiveQueryOptions } from './decorators/metadata.js';
export type { QueryDefinition } from './decorators/procedure.decorators.js';
export type { TRPCLiveOptions } from './options/live-options.js';

export type {
  TRPCConnection,
  TRPCConnectionCall,
  TRPCGatewayHooks,
  TRPCWebSocketOptions,
} from './options/ws-options.js';
export type {
  TRPCHttpOptions,
  TRPCModuleAsyncOptions,
  TRPCModuleOptions,
  TRPCOptionsFactory,
} from './options/options.js';
export type {
  ContextOptions,
  ErrorShape,
  MiddlewareFn,
  MiddlewareOptions,
  MiddlewareResponse,
  OnErrorOptions,
  ProcedureOptions,
  TRPCTransport,
  TRPCContext,
  TRPCErrorHandler,
  TRPCIdentity,
  TRPCMiddleware,
  TRPCRequest,
  TRPCResponse,
  ValidationIssue,
} from './options/types.js';

// The names that nestjs-trpc and its kin have for the same things.
export {
  /** @deprecated Use `UseMiddlewares`. */
  UseMiddlewares as Middlewares,
} from './decorators/middlewares.decorator.js';
export {
  /** @deprecated Use `AppRouterHost`. */
  AppRouterHost as TRPCAppRouter,
} from './routing/app-router.host.js';
export type {
  /** @deprecated Use `ProcedureDefinition['input']`. */
  Schema as Parser,
} from './decorators/metadata.js';
export type {
  /** @deprecated Use `TRPCModuleOptions['sse']`. */
  SSEOptions,
  /** @deprecated Use `TRPCModuleOptions['sse']`. */
  SSEOptions as TRPCSSEOptions,
  /** @deprecated Use `TRPCModuleOptions['jsonl']`. */
  JSONLOptions as TRPCJSONLOptions,
} from './options/former-options.js';
export type {
  /** @deprecated Use `EventSubscriptionController`. */
  EventSubscriptionController as SubscriptionController,
  /** @deprecated Use `EventSubscriptionOptions`. */
  EventSubscriptionOptions as SubscriptionHelperOptions,
  /** @deprecated Use `EventSubscriptionStats`. */
  EventSubscriptionStats as SubscriptionStats,
} from './pubsub/emitter/event-subscription.js';
