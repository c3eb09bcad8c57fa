// Sends two requests in one poll. A guard of the first makes this process's first use of an AsyncLocalStorage. Prints
// the store that each call sees.
import 'reflect-metadata';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Query, Router, TRPCModule } from 'nestjs-trpc-gateway';

const user = new AsyncLocalStorage();

class Users {
  guarded() {
    return user.getStore() ?? 'nobody';
  }
  open() {
    return user.getStore() ?? 'nobody';
  }
}
const decorate = (name, decorator) =>
  decorator(Users.prototype, name, Object.getOwnPropertyDescriptor(Users.prototype, name));
decorate('guarded', Query());
decorate('guarded', UseGuards({ canActivate: () => (user.enterWith('ada'), true) }));
decorate('open', Query());
Router('')(Users);

class App {}
Module({ imports: [TRPCModule.forRoot()], providers: [Users] })(App);
const app = await NestFactory.create(App, { logger: false });
await app.listen(0, '127.0.0.1');

const socket = connect(app.getHttpServer().address().port, '127.0.0.1');
await once(socket, 'connect');
const get = (path, connection) => `GET /trpc/${path} HTTP/1.1\r\nHost: a\r\nConnection: ${connection}\r\n\r\n`;
socket.write(get('guarded', 'keep-alive') + get('open', 'close'));
console.log((await text(socket)).match(/(?<="data":")\w+/g).join());
await app.close();
