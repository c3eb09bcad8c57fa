import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

async function adapters() {
  if (process.argv.includes('fastify')) return [new (await import('@nestjs/platform-fastify')).FastifyAdapter()];
  return process.argv.includes('node') ? [new (await import('@nestjs/platform-node')).NodeAdapter()] : [];
}

const hasMiddleware = process.argv.includes('middleware');
let unusedPasses = 0;

/** Throws if the server has a middleware, and has run more calls than have passed it. */
export function requireMiddlewarePass() {
  if (hasMiddleware && --unusedPasses < 0) throw new Error('A call has skipped the middleware.');
}

function markRequest(req, _res, next) {
  unusedPasses++;
  req.tenant = 'acme';
  next();
}

/** Serves a module of this metadata on Express. The process's arguments may ask for "fastify", "node" and a "middleware". */
export async function listen(metadata) {
  class App {}
  Module(metadata)(App);
  const app = await NestFactory.create(App, ...(await adapters()), { logger: ['error', 'warn'] });
  if (hasMiddleware) app.use(markRequest);
  await app.listen(0, '127.0.0.1');
  return app;
}
