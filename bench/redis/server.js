// The app of streams.js and busy-key.js, in a process of its own. Its argument is the URL of Redis, or nothing.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  defineTopic,
  Input,
  Mutation,
  Query,
  Router,
  Subscription,
  TRPCConnections,
  TRPCModule,
  TRPCPubSub,
} from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { z } from 'zod';

const answer = defineTopic('runs/:id', z.string(), {
  history: { size: 50_000 },
});
const price = defineTopic('price', z.number(), { history: { size: 1 } });
const chat = defineTopic('chat', z.number());

let go;
const started = new Promise((resolve) => (go = resolve));

/** A scripted model, whose tokens are their own due times. It keeps its schedule when the node falls behind, so that the lag includes that delay. */
async function* tokens({ delayMs, count, everyMs }) {
  const startAt = (await started) + delayMs;
  for (let index = 0; index < count; index++) {
    const dueAt = startAt + index * everyMs;
    if (dueAt > Date.now()) await sleep(dueAt - Date.now());
    yield ` ${dueAt}`;
  }
}

class BenchRouter {
  constructor(pubsub, connections) {
    this.pubsub = pubsub;
    this.connections = connections;
  }

  ask({ id, ...schedule }) {
    return this.pubsub.publishStream(answer, { id }, () => tokens(schedule));
  }

  startAnswers() {
    go(Date.now());
  }

  tokens({ id }) {
    return this.pubsub.subscribe(answer, { id }, { from: 'start' });
  }

  startPrices({ perSecond }) {
    const startedAt = Date.now();
    let published = 0;
    setInterval(() => {
      while (published < ((Date.now() - startedAt) * perSecond) / 1000)
        void this.pubsub.publish(price, {}, published++);
    }, 5);
  }

  onPrice() {
    return this.pubsub.follow(price, {}, () => 0);
  }

  ping() {}

  say() {
    return this.pubsub.publish(chat, {}, 1);
  }

  logOut() {
    return this.connections.close('user:other');
  }

  onChat() {
    return this.pubsub.follow(chat, {}, () => 0);
  }
}

const { prototype } = BenchRouter;
const kinds = [
  [Query, ['ping']],
  [Mutation, ['ask', 'startAnswers', 'startPrices', 'say', 'logOut']],
  [Subscription, ['tokens', 'onPrice', 'onChat']],
];
for (const [kind, names] of kinds) {
  for (const name of names) {
    Input()(prototype, name, 0);
    kind()(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
  }
}
Inject(TRPCPubSub)(BenchRouter, undefined, 0);
Inject(TRPCConnections)(BenchRouter, undefined, 1);
Router('')(BenchRouter);

class AppContext {
  create() {
    return {};
  }

  identify() {
    return { keys: ['user:bench'] };
  }
}

class AppModule {}
const broker = process.argv[2] ? redisBroker({ url: process.argv[2] }) : undefined;
const trpc = TRPCModule.forRoot({ broker, asRoutes: true, context: AppContext });
Module({ imports: [trpc], providers: [BenchRouter, AppContext] })(AppModule);

const app = await NestFactory.create(AppModule, { logger: ['error', 'warn'] });
await app.listen(0, '127.0.0.1');
process.on('message', () => process.send(process.cpuUsage())).on('disconnect', () => process.exit());
process.send(app.getHttpServer().address().port);
