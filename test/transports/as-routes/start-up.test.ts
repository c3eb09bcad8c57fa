import { describe, expect, it } from '@jest/globals';
import { Catch, Controller, Get, Module, VersioningType } from '@nestjs/common';
import { APP_FILTER } from '@nestjs/core';
import { Query, Router } from 'nestjs-trpc-gateway';
import { NEST_MAJOR, PLATFORMS, startApp } from '../../support/app.js';

@Router('a')
class R {
  @Query() hello() {
    return 'hello';
  }
}

@Controller('own')
class Own {
  @Get() own() {}
}

@Catch()
class Everything {
  catch() {}
}

const ALL_ROUTES = NEST_MAJOR === 10 ? '*' : '{*path}';
const login = (_req, _res, next) => next();

function appliedTo(route, middleware = login) {
  @Module({})
  class WithMiddleware {
    configure(consumer) {
      consumer.apply(middleware).forRoutes(route);
    }
  }
  return [WithMiddleware];
}

const prefixed = (app) => app.setGlobalPrefix('api');

describe.each(PLATFORMS)('at start-up on %s', (platform) => {
  const start = ({ providers = [], ...more }) =>
    startApp({ platform, providers: [R, ...providers], controllers: [Own], ...more });

  it.each([
    ['middleware of main.ts', { setup: (app) => app.use(login) }, "sockets skip the app's middleware"],
    ['middleware of a module', { imports: appliedTo('*') }, 'sockets skip the middleware of modules'],
    ['middleware of one procedure', { imports: appliedTo('trpc/a.hello') }, 'sockets skip the middleware of modules'],
    ['a prefix', { imports: appliedTo(ALL_ROUTES), setup: prefixed }, 'all calls skip the middleware of modules'],
    ['a filter', { providers: [{ provide: APP_FILTER, useClass: Everything }] }, 'global filters (Everything)'],
  ])('warns once of %s, unless asRoutes is false', async (_, app, warning) => {
    expect((await start(app)).warnings).toEqual([expect.stringContaining(warning)]);
    expect((await start({ ...app, options: { asRoutes: false } })).warnings).toEqual([]);
  });

  it('says nothing of body parsers, CORS and middleware for other routes', async () => {
    const setup = (app) => (app.enableCors(), app.use('/docs', login));
    expect((await start({ imports: appliedTo(Own), setup })).warnings).toEqual([]);
  });

  it.each(['*', 'trpc/a.hello'])('with asRoutes, fails if a prefix moves the middleware for %s away', async (route) => {
    const app = { imports: appliedTo(route), setup: prefixed };
    await expect(start({ ...app, options: { asRoutes: true } })).rejects.toThrow('Set that to "/api/trpc"');
    const { client } = await start({ ...app, options: { asRoutes: true, basePath: '/api/trpc' } });
    expect(await client().a.hello.query()).toBe('hello');
  });

  it('with asRoutes, starts under a prefix and versioning if no middleware is meant for procedures', async () => {
    const setup = (app) => prefixed(app).enableVersioning({ type: VersioningType.URI, defaultVersion: '1' });
    const { client } = await start({ imports: appliedTo(Own), setup, options: { asRoutes: true } });
    expect(await client().a.hello.query()).toBe('hello');
  });

  it('with asRoutes, names the fix for a router that is given as a route', async () => {
    await expect(start({ imports: appliedTo(R), options: { asRoutes: true } })).rejects.toThrow('"trpc/<alias>.:name"');

    @Router('ab')
    class Other extends R {}
    const imports = appliedTo('trpc/a.:name', (_req, res) => res.writeHead(403).end());
    const { client } = await start({ imports, providers: [Other], options: { asRoutes: true } });
    for (const trpc of [client('ws'), client('http')]) {
      await expect(trpc.a.hello.query()).rejects.toThrow('Forbidden');
      expect(await trpc.ab.hello.query()).toBe('hello');
    }
  });
});
