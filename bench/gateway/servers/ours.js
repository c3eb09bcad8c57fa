// Our gateway on Express, beside the controller. It takes "fastify", "node", "middleware", "asRoutes", "live", "telemetry", "sampled",
// and the URL of a Redis for its topics.
import { Inject } from '@nestjs/common';
import {
  Ctx,
  defineTag,
  defineTopic,
  Input,
  Mutation,
  Query,
  Router,
  Subscription,
  TRPCLive,
  TRPCModule,
  TRPCPubSub,
  UseMiddlewares,
} from 'nestjs-trpc-gateway';
import { ItemsController } from './controller.js';
import { method } from './decorate.js';
import { listen, requireMiddlewarePass } from './nest.js';
import { addUser, event, findItem, input, obey, output } from './work.js';

const topic = defineTopic('rooms/:room', event);

class Items {
  constructor(pubsub) {
    this.pubsub = pubsub;
  }
  item(query, user) {
    requireMiddlewarePass();
    return findItem(query, user);
  }
  save(query, user) {
    return findItem(query, user);
  }
  events() {
    return this.pubsub.subscribe(topic, { room: 'a' });
  }
}
method(Items, 'item', Query({ input, output }), Input(), Ctx('user'));
method(Items, 'save', Mutation({ input, output }), Input(), Ctx('user'));
method(Items, 'events', Subscription());
Inject(TRPCPubSub)(Items, undefined, 0);
UseMiddlewares(addUser)(Items);
Router('')(Items);

/** The quickstart's live query. With it every call runs in an AsyncLocalStorage, as in most apps. */
function liveRouter() {
  const todos = defineTag('todos');
  class Todos {
    constructor(live) {
      this.live = live;
    }
    list() {
      this.live.dependOn(todos);
      return [];
    }
  }
  method(Todos, 'list', Query({ live: true }));
  Inject(TRPCLive)(Todos, undefined, 0);
  Router('todos')(Todos);
  return Todos;
}

const isLive = process.argv.includes('live');
const url = process.argv.find((argument) => argument.startsWith('redis:'));
const broker = url && (await import('nestjs-trpc-gateway/redis')).redisBroker({ url });
const imports = [TRPCModule.forRoot({ broker, asRoutes: process.argv.includes('asRoutes') })];
if (process.argv.includes('telemetry')) {
  const { startSdk } = await import('../rivals/opentelemetry.js');
  startSdk(await import('@opentelemetry/api'), process.argv.includes('sampled'));
  imports.push((await import('nestjs-trpc-gateway/otel')).TRPCTelemetryModule.forRoot());
}
const app = await listen({
  imports,
  providers: isLive ? [Items, liveRouter()] : [Items],
  controllers: [ItemsController],
});
// Before Node 24, the first use of the storage makes every promise dearer, also those of the app's controllers.
if (isLive && !(await fetch(`${await app.getUrl()}/trpc/todos.list`)).ok) throw new Error('The live query failed.');
const pubsub = app.get(TRPCPubSub);
obey(app.getHttpServer(), (payload) => pubsub.publish(topic, { room: 'a' }, payload));
