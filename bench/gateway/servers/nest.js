import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

async function adapters() {
  if (process.argv.includes('fastify')) return [new (await import('@nestjs/platform-fastify')).FastifyAdapter()];
  return process.argv.includes('node') ? [new (await import('@nestjs/platform-node')).NodeAdapter()] : [];
}

function markRequest(req, _res, next) {
  req.tenant = 'acme';
  next();
}

/** Serves a module of this metadata on Express. The process's arguments may ask for "fastify", "node" and a "middleware". */
export async function listen(metadata) {
  class App {}
  Module(metadata)(App);
  const app = await NestFactory.create(App, ...(await adapters()), { logger: ['error', 'warn'] });
  if (process.argv.includes('middleware')) app.use(markRequest);
  await app.listen(0, '127.0.0.1');
  return app;
}
