import { expect, it } from '@jest/globals';
import { Controller, Get, Param } from '@nestjs/common';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { initTRPC } from '@trpc/server';
import createError from 'http-errors';
import { Input, Query, Router } from 'nestjs-trpc-gateway';
import { throwError } from 'rxjs';
import { startApp } from '../../support/app.js';

/** What Fastify throws for `body`. For a body that fails the schema, that is a plain `Error`. */
async function fastifyErrorFor(body) {
  let thrown;
  const fastify = new FastifyAdapter({ bodyLimit: 10 }).getInstance();
  fastify.addHook('onError', async (_req, _reply, error) => (thrown = error));
  fastify.post('/', { schema: { body: { type: 'object', required: ['id'] } } }, () => '');
  await fastify.inject({ method: 'POST', url: '/', body });
  return thrown;
}

let tooLarge, invalid;

const ERRORS = {
  fastify: () => tooLarge,
  fastifySchema: () => invalid,
  // What ClientProxy.send() fails with when a microservice throws RpcException({ statusCode, message }).
  microservice: () => ({ statusCode: 404, message: 'No such order' }),
  httpErrors: () => createError(409, 'Already paid'),
  unexposed: () => createError(403, '/etc/secret', { expose: false }),
  upstream: () => createError(503, '/etc/secret'),
  sdk: () => Object.assign(new Error('/etc/secret'), { statusCode: 401 }),
};

@Controller()
@Router('')
class Failing {
  @Get('fail/:name')
  route(@Param('name') name) {
    return throwError(ERRORS[name]);
  }
  @Query()
  decorated(@Input() name) {
    return throwError(ERRORS[name]);
  }
}

it("an error of another package has the status that a controller answers with, and an SDK's stays hidden", async () => {
  tooLarge = await fastifyErrorFor({ id: 'x'.repeat(10) });
  invalid = await fastifyErrorFor({});
  const t = initTRPC.create();
  const fail = t.procedure.input(String).query(({ input }) => Promise.reject(ERRORS[input]()));
  const options = { isDev: false, routers: { plain: t.router({ fail }) } };
  const { client, origin, errors } = await startApp({ options, providers: [Failing], controllers: [Failing] });
  const api = client();
  const expected = {
    fastify: [413, 'Request body is too large'],
    fastifySchema: [400, "body must have required property 'id'"],
    microservice: [404, 'No such order'],
    httpErrors: [409, 'Already paid'],
    unexposed: [403, 'Forbidden'],
    upstream: [503, 'Internal server error'],
    sdk: [500, 'Internal server error'],
  };
  for (const procedure of [api.decorated, api.plain.fail]) {
    for (const name of Object.keys(ERRORS)) {
      const { data, message } = await procedure.query(name).catch((error) => error);
      expect([data.httpStatus, message]).toEqual(expected[name]);
    }
  }
  expect(errors).toEqual(Array(4).fill(expect.stringContaining('/etc/secret')));
  for (const name of Object.keys(ERRORS))
    expect((await fetch(`${origin}/fail/${name}`)).status).toBe(expected[name][0]);
});

it("start-up warns of a plain router's own errorFormatter, unless the module has the same one", async () => {
  const errorFormatter = ({ shape }) => shape;
  const routers = { own: initTRPC.create({ errorFormatter }).router({}), usual: initTRPC.create().router({}) };
  expect((await startApp({ options: { routers } })).warnings).toEqual([
    expect.stringContaining('routers["own"] was built with an errorFormatter'),
  ]);
  expect((await startApp({ options: { routers, errorFormatter } })).warnings).toEqual([]);
});
