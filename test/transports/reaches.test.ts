import { once } from 'node:events';
import { OutgoingMessage, request, Server, ServerResponse } from 'node:http';
import { Readable } from 'node:stream';
import { expect, it } from '@jest/globals';
import { AbstractHttpAdapter } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { probeShapes } from '../../lib/transports/platform/connect/express-shapes.js';
import { probeRefusal } from '../../lib/transports/platform/platform.js';
import { startApp, until } from '../support/app.js';
import { change } from '../support/change.js';

const inNode = (member) => expect.stringContaining(`${member} in node ${process.versions.node}, so `);

it('warns if a response holds its chunks back', async () => {
  change(ServerResponse.prototype, 'write', function (chunk) {
    this.end = () => OutgoingMessage.prototype.end.call(this, chunk);
  });
  expect((await startApp({})).warnings).toEqual([inNode('straight to its socket')]);
});

it('warns if a connection has no parser', async () => {
  change(Server.prototype, 'emit', function (event, socket) {
    const result = Readable.prototype.emit.call(this, event, socket);
    if (event === 'connection') delete socket.parser;
    return result;
  });
  expect((await startApp({})).warnings).toEqual([inNode("a socket's parser and _httpMessage")]);
});

it('warns if an emitter has no _maxListeners of its own', async () => {
  const { warnings } = await startApp({});
  Object.defineProperty(OutgoingMessage.prototype, '_maxListeners', { set() {}, configurable: true });
  try {
    probeShapes();
  } finally {
    delete OutgoingMessage.prototype._maxListeners;
  }
  expect(warnings).toEqual([inNode('_maxListeners')]);
});

it('warns if a socket ends past the throttle', async () => {
  const { app, socket, warnings, stats } = await startApp({});
  const end = async () => {
    const client = await socket();
    client.ws.ping();
    await once(client.ws, 'pong');
    client.ws.terminate();
    await until(() => stats.openSockets === 0);
  };
  await end();
  expect(warnings).toEqual([]);
  app.getHttpServer().on('connection', (stream) => (stream.push = Readable.prototype.push.bind(stream)));
  await end();
  expect(await until(() => warnings.length > 0 && warnings)).toEqual([inNode('push() at its end')]);
});

it("warns if a connection's handle does not say whether it is reading", async () => {
  const { app, socket, warnings } = await startApp({});
  app
    .getHttpServer()
    .on('connection', ({ _handle }) => Object.defineProperty(_handle, 'reading', { get: () => 1, set() {} }));
  await socket();
  expect(warnings).toEqual([inNode("reading of a socket's handle")]);
});

it('answers an offer of h2c, and warns, if the server does not read the request again', async () => {
  const { app, origin, warnings } = await startApp({});
  const server = app.getHttpServer();
  server.shouldUpgradeCallback &&= () => true;
  server.once('connection', () => server.removeAllListeners('connection'));
  const headers = { connection: 'Upgrade', upgrade: 'h2c' };
  const [response] = await once(request(origin, { headers }).end(), 'response');
  expect(response.resume().statusCode).toBe(400);
  expect(warnings).toEqual([inNode('reads a new connection')]);
});

it('knows a body parser that a minifier has renamed', async () => {
  const platform = new ExpressAdapter();
  platform.useBodyParser = function () {
    return this.use((req, res, next) => (req.complete && !req.readable ? next() : res.end('parsed')));
  };
  const { warnings, httpUrl } = await startApp({ platform, setup: (app) => app.useBodyParser('json') });
  expect([(await fetch(`${httpUrl}/missing`)).status, warnings]).toEqual([404, []]);
});

it("knows middie's hook after a minifier has renamed it, and still reports the app's hook", async () => {
  const platform = new FastifyAdapter();
  const fastify = platform.getInstance();
  const { addHook } = fastify;
  const minified = [];
  fastify.addHook = function (step, hook) {
    if (hook.name === 'runMiddie') minified.push(Object.defineProperty(hook, 'name', { value: 'o' }));
    return addHook.call(this, step, hook);
  };
  fastify.addHook('onRequest', async function logIn() {});
  const { warnings } = await startApp({ platform });
  expect(minified).toHaveLength(1);
  expect(warnings).toEqual([expect.stringContaining("sockets skip the app's middleware (logIn).")]);
});

it("warns if a body parser reads a body again, or Nest's own middleware has moved out of the adapter", async () => {
  const platform = new ExpressAdapter();
  platform.useBodyParser = function () {
    return this.use(function jsonParser(_req, _res, next) {
      next(new Error('stream is not readable'));
    });
  };
  change(AbstractHttpAdapter.prototype, 'registerSecurityHook', function () {
    this.use((_req, _res, proceed) => proceed());
  });
  const { warnings } = await startApp({ platform });
  class Moved {
    getType = () => 'express';
    initHttpServer = (options) => options.return503OnClosing && this.addRefusal();
  }
  probeRefusal(new Moved(), /status\(503/);
  expect(warnings.toSorted()).toEqual(
    ['which has been read', 'return503OnClosing', 'security middleware'].map((member) =>
      expect.stringMatching(`${member} in @nestjs/platform-express \\d+\\.`),
    ),
  );
});
