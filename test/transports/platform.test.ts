import { readFileSync } from 'node:fs';
import { describe, expect, it } from '@jest/globals';
import { Req } from '@nestjs/common';
import { ExpressAdapter } from '@nestjs/platform-express';
import { Query, Router } from 'nestjs-trpc-gateway';
import { adapterFor, startApp } from '../support/app.js';

@Router('')
class R {
  @Query() ip(@Req() req) {
    return req.ip;
  }
}

const start = (platform, options = {}, more = {}) => startApp({ platform, providers: [R], options, ...more });
const versionOf = (name) => JSON.parse(readFileSync(`node_modules/${name}/package.json`, 'utf8')).version;

describe('an adapter that the package does not know', () => {
  class Unknown extends ExpressAdapter {
    getType() {
      return 'koa';
    }
  }

  it.each([
    [{}, /"koa" it cannot run calls over HTTP.*Set http: false/],
    [{ http: false, asRoutes: true }, /"koa" it cannot run the app's middleware.*Set asRoutes: false/],
  ])('fails start-up with %j, and says what cannot run', async (options, message) => {
    await expect(start(new Unknown(), options)).rejects.toThrow(message);
  });

  it('serves sockets, and warns that they skip the middleware unless asRoutes is false', async () => {
    const { client, warnings } = await start(new Unknown(), { http: false });
    expect(await client().ip.query()).toBe('127.0.0.1');
    expect(warnings).toEqual([expect.stringMatching(/^Sockets skip all middleware.*"koa"/)]);
    expect((await start(new Unknown(), { http: false, asRoutes: false })).warnings).toEqual([]);
  });
});

describe('NodeAdapter', () => {
  it.each([true, false])('follows trustProxy on every transport (asRoutes: %s)', async (asRoutes) => {
    const { client } = await start('node', { asRoutes }, { adapterOptions: { trustProxy: true } });
    const headers = { 'x-forwarded-for': '203.0.113.7' };
    const [socket, batch] = [client('ws', { headers }), client('http', { headers })];
    const addresses = await Promise.all([socket.ip.query(), batch.ip.query(), batch.ip.query()]);
    expect(addresses).toEqual(Array(3).fill('203.0.113.7'));
  });
});

it.each(['express', 'fastify', 'node'])("does not warn of Nest's own middleware on %s", async (platform) => {
  const setup = (app) => (app.enableCsrfProtection(), app.useSecurityHeaders());
  expect((await start(platform, {}, { setup, appOptions: { return503OnClosing: true } })).warnings).toEqual([]);
});

describe('a reach that a new version has broken', () => {
  /** Fastify keeps its own reference to each symbol, so it works on with the symbol hidden from reflection. */
  async function fastifyWithout(description) {
    const adapter = await adapterFor('fastify');
    const ownKeys = (target) => Reflect.ownKeys(target).filter((key) => key.description !== description);
    const instance = new Proxy(adapter.getInstance(), { ownKeys });
    adapter.getInstance = () => instance;
    return adapter;
  }

  it.each([
    ['fastify.hooks', 'a reply that tRPC'],
    ['fastify.Request', 'ignores trustProxy'],
  ])('warns with the package, its version and the loss: %s', async (symbol, loss) => {
    const { warnings, client } = await start(await fastifyWithout(symbol), { asRoutes: true });
    expect(warnings).toEqual([expect.stringContaining(`"${symbol}" in fastify ${versionOf('fastify')}, so `)]);
    expect(warnings[0]).toContain(loss);
    expect(await client().ip.query()).toBe('127.0.0.1');
  });

  it('fails start-up if a check would be skipped', async () => {
    class AppContext {
      create() {
        return {};
      }
      identify() {
        return 'ada';
      }
    }
    const starting = start(
      await fastifyWithout('fastify.hooks'),
      { context: AppContext },
      { providers: [R, AppContext] },
    );
    await expect(starting).rejects.toThrow(/"fastify.hooks" in fastify .*could stay open/);
  });

  it("fails start-up if the router's layers have changed", async () => {
    const adapter = await adapterFor('node');
    const { stack } = adapter.getInstance();
    stack.push = ({ handler, ...layer }) => Array.prototype.push.call(stack, { ...layer, handler: handler.bind(null) });
    await expect(start(adapter)).rejects.toThrow(
      `layers in @nestjs/platform-node ${versionOf('@nestjs/platform-node')}`,
    );
  });

  it('warns if body parsers have other names', async () => {
    const adapter = new ExpressAdapter();
    adapter.useBodyParser = function () {
      return this.use(function parseJson(_req, _res, next) {
        next();
      });
    };
    expect((await start(adapter)).warnings).toEqual([
      expect.stringMatching(/"jsonParser" in @nestjs.platform-express/),
    ]);
  });
});
