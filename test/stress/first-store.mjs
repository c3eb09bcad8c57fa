// Sends three requests in one poll. A guard makes this process's first use of an AsyncLocalStorage, while another call
// is in an `await`. The argument names what runs before that guard. Prints the store that each call sees.
import 'reflect-metadata';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { Module, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Query, Router, TRPCModule, UseMiddlewares } from 'nestjs-trpc-gateway';

const user = new AsyncLocalStorage();
let onEntered;
const entered = new Promise((resolve) => (onEntered = resolve));

const pass = { canActivate: async () => true };
const enter = { canActivate: () => (user.enterWith('ada'), onEntered(), true) };
const before = {
  nothing: () => {},
  guard: UseGuards(pass),
  middleware: UseMiddlewares(async ({ next }) => (await null, next())),
};

class Users {
  async waiting() {
    await entered;
    return user.getStore() ?? 'nobody';
  }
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
decorate('guarded', before[process.argv[2]]);
decorate('guarded', UseGuards(enter, pass));
decorate('waiting', Query());
decorate('open', Query());
Router('')(Users);

class App {}
Module({ imports: [TRPCModule.forRoot()], providers: [Users] })(App);
const app = await NestFactory.create(App, { logger: false });
await app.listen(0, '127.0.0.1');

const socket = connect(app.getHttpServer().address().port, '127.0.0.1');
await once(socket, 'connect');
const get = (path, connection) => `GET /trpc/${path} HTTP/1.1\r\nHost: a\r\nConnection: ${connection}\r\n\r\n`;
socket.write(get('waiting', 'keep-alive') + get('guarded', 'keep-alive') + get('open', 'close'));
console.log((await text(socket)).match(/(?<="data":")\w+/g).join());
await app.close();
