// One node with a list of 100 rows: as a shared live query, as a live query for each watcher, and as a topic.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Inject, Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import * as gateway from 'nestjs-trpc-gateway';
import { method } from '../gateway/servers/decorate.js';
import { database, serveParent } from './database.js';

const { defineTag, defineTopic, Input, Mutation, Query, Router, Subscription, TRPCLive, TRPCModule, TRPCPubSub } =
  gateway;
const rowsTag = defineTag('rows');
const changes = defineTopic('changes', (row) => row);

class Rows {
  constructor(live, pubsub) {
    this.live = live;
    this.pubsub = pubsub;
  }
  shared() {
    this.live.dependOn(rowsTag, {});
    return database.read();
  }
  own() {
    this.live.dependOn(rowsTag, {});
    return database.read();
  }
  slow() {
    this.live.dependOn(rowsTag, {});
    return database.read(() => sleep(2));
  }
  changes() {
    return this.pubsub.subscribe(changes, {});
  }
  async write(isTopic) {
    const row = database.write();
    await (isTopic ? this.pubsub.publish(changes, {}, row) : this.live.invalidate(rowsTag, {}));
  }
}
// The benchmark sends each write when the last one has reached every client, so a throttle would only add waiting.
method(Rows, 'shared', Query({ live: { shared: true, throttleMs: 0 } }));
method(Rows, 'own', Query({ live: { throttleMs: 0 } }));
method(Rows, 'slow', Query({ live: true }));
method(Rows, 'changes', Subscription());
method(Rows, 'write', Mutation(), Input());
[TRPCLive, TRPCPubSub].forEach((token, index) => Inject(token)(Rows, undefined, index));
UseGuards({ canActivate: () => true })(Rows);
Router('')(Rows);

class App {}
Module({ imports: [TRPCModule.forRoot()], providers: [Rows] })(App);
const app = await NestFactory.create(App, { logger: ['error', 'warn'] });
await app.init();
serveParent(app.getHttpServer(), (isTopic) => app.get(Rows).write(isTopic));
