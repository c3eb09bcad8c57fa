// A name that has been released can never be taken back. Add one here only if it is meant to be public.
import { readFileSync } from 'node:fs';
import { expect, it } from '@jest/globals';
import { Project } from 'ts-morph';

const { exports: subpaths } = JSON.parse(readFileSync('package.json', 'utf8'));

const PUBLIC = {
  '.': `
    AppRouterHost Context Ctx EachEvent Input LastEventId Middleware Mutation Options Path Query RawInput Router Signal
    Subscription TRPCConnections TRPCContextHost TRPCExecutionContext TRPCGateway TRPCModule TRPCPubSub TRPCStats Type UseMiddlewares
    createEventSubscription defineError defineTopic memoryBroker

    TRPCPresence definePresence Presence PresenceMember PresenceOptions
    TRPCLive defineTag snapshotAt FollowOptions SnapshotAt LiveQueryOptions QueryDefinition Tag TRPCLiveOptions

    DeclaredError DeclaredErrorClass DeclaredErrorOptions ErrorDefinition
    ContextOptions ErrorShape EventSubscription EventSubscriptionController EventSubscriptionOptions
    EventSubscriptionStats MiddlewareFn MiddlewareOptions MiddlewareResponse OnErrorOptions ProcedureDefinition
    ProcedureOptions RouterOptions SubscribeOptions TRPCBroker TRPCConnection TRPCConnectionCall TRPCContext
    TRPCErrorHandler TRPCGatewayHooks TRPCHttpOptions TRPCMiddleware TRPCModuleAsyncOptions TRPCModuleOptions
    TRPCOptionsFactory TRPCRequest TRPCResponse TRPCWebSocketOptions PublishOptions StreamSource Topic TopicEvent TopicOptions TopicParams
    TRPCTransport FollowEvent MemoryBrokerOptions TRPCIdentity ValidationIssue

    Middlewares Parser SSEOptions SubscriptionController SubscriptionHelperOptions SubscriptionStats TRPCAppRouter
    TRPCJSONLOptions TRPCSSEOptions`,
  './aws': 'createWebSocketHandler dynamoBroker DynamoBrokerOptions WebSocketEvent WebSocketHandler',
  './client': `
    liveQueries resumeLink sharedSubscriptionLink watchQuery
    MakeLive ResumeLinkOptions WatchQueryOptions WatchStatus`,
  './generator': `
    diff generate
    ApiChange ApiChangeCode DiffOptions DiffResult GeneratedFile GenerateOptions GenerateResult GeneratorProblem`,
  './openapi': `
    TRPCOpenApiHost TRPCOpenApiModule
    TRPCOpenApiAsyncOptions TRPCOpenApiDocument TRPCOpenApiMeta TRPCOpenApiOptions`,
  './otel': 'TRPCTelemetryModule',
  './redis': 'redisBroker RedisBrokerOptions',
  './testing':
    'assertMatchesGenerated createMockEventEmitter createSubscriptionTester createTestCaller createWatchTester SubscriptionTester TestCallerOptions',
};

it('the package has these entry points', () => {
  expect(Object.keys(subpaths).sort()).toEqual([...Object.keys(PUBLIC), './package.json'].sort());
});

it.each(Object.entries(PUBLIC))('%s exports these names, in both builds', (subpath, names) => {
  for (const { types } of Object.values(subpaths[subpath])) {
    const file = new Project({ compilerOptions: { noResolve: true, noLib: true, types: [] } }).addSourceFileAtPath(
      types,
    );
    const exported = file.getExportSymbols().map((symbol) => symbol.getName());
    expect(exported.sort()).toEqual(names.trim().split(/\s+/).sort());
  }
});
