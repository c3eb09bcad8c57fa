// A node with asRoutes and one middleware, a small query and a large one. Its parent asks it what it holds.
import { randomBytes } from 'node:crypto';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Query, Router, TRPCModule, TRPCStats } from 'nestjs-trpc-gateway';
import { method } from '../gateway/servers/decorate.js';

let pagesRun = 0;

class Calls {
  ping() {
    return 1;
  }
  page() {
    pagesRun++;
    return randomBytes(50_000).toString('hex');
  }
}
method(Calls, 'ping', Query());
method(Calls, 'page', Query());
Router('')(Calls);

class App {}
Module({ imports: [TRPCModule.forRoot({ asRoutes: true })], providers: [Calls] })(App);
const app = await NestFactory.create(App, { logger: ['error'] });
app.use((_req, _res, next) => next());
await app.listen(0, '127.0.0.1');

process.on('message', () => process.send({ pagesRun, ...app.get(TRPCStats).toJSON() }));
process.on('disconnect', () => process.exit());
process.send(app.getHttpServer().address().port);
