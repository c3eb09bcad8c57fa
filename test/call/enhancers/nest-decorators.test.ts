import { describe, expect, it } from '@jest/globals';
import * as Nest from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import * as express from '@nestjs/platform-express';
import * as fastify from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import { Input, Mutation, Query, Router, Subscription, TRPCContextHost, TRPCModule } from 'nestjs-trpc-gateway';
import { TRPCError } from '@trpc/server';
import { NEST_MAJOR, PLATFORMS, recordingLogger, startApp, until, watch } from '../../support/app.js';

const names = (text) => text.trim().split(/\s+/);
/** Each is tested where its feature is, or below. */
const WORKING = names(`Bind Cookies Header Headers Ip Req Request Res Response SerializeOptions Session SetMetadata
  SignedCookies SseSignal UseFilters UseGuards UseInterceptors UsePipes Dependencies Inject Injectable Optional`);
const FOR_OTHER_CLASSES = names('Catch Global Module');

/** A decorator factory is a function with a capital that is not a class. */
const DECORATORS = Object.keys(Nest).filter(
  (name) => /^[A-Z]/.test(name) && typeof Nest[name] === 'function' && !/^class\b/.test(String(Nest[name])),
);

/** What start-up says of a procedure with this decorator: its error, or its warnings. */
async function startUpWith(name) {
  class Users {
    find() {}
  }
  const descriptor = Object.getOwnPropertyDescriptor(Users.prototype, 'find');
  const decorator = Nest[name]('1');
  if (name === 'Controller') decorator(Users);
  else decorator(Users.prototype, 'find', /\bindex\b/.test(String(decorator)) ? 0 : descriptor);
  Query()(Users.prototype, 'find', descriptor);
  Router()(Users);
  const { logger, warnings } = recordingLogger();
  const imports = [TRPCModule.forRoot({ asRoutes: false })];
  const module = await Test.createTestingModule({ imports, providers: [Users] })
    .setLogger(logger)
    .compile();
  try {
    await (await module.init()).close();
    return warnings.join('\n');
  } catch (error) {
    return error.message;
  }
}

it('every decorator of @nestjs/common works on a procedure, or start-up says that it does not', async () => {
  const others = DECORATORS.filter((name) => !WORKING.includes(name) && !FOR_OTHER_CLASSES.includes(name));
  expect(others).toEqual(expect.arrayContaining(['Body', 'Get', 'HttpCode', 'Redirect', 'Sse', 'Version']));
  const silent = [];
  for (const name of others) {
    if (!/Users.*which a procedure cannot use|has no effect on the \w+ Users/.test(await startUpWith(name)))
      silent.push(name);
  }
  expect(silent).toEqual([]);
});

describe.each(PLATFORMS)('on %s', (platform) => {
  it.each([true, false])('@Header() and @Session() work as on a controller (asRoutes: %s)', async (asRoutes) => {
    const addSession = { canActivate: (context) => (context.switchToHttp().getRequest().session = { user: 'ada' }) };
    @Nest.Controller()
    @Router('')
    class Both {
      @Query()
      @Nest.Get('balance')
      @Nest.HttpCode(202)
      @Nest.UseGuards(addSession)
      @Nest.Header('Cache-Control', 'no-store')
      @Nest.Header('X-Shard', '7')
      balance(@Nest.Session() session) {
        return session.user;
      }
    }
    const app = await startApp({ platform, options: { asRoutes }, providers: [Both], controllers: [Both] });
    for (const path of ['/balance', '/trpc/balance', '/trpc/balance,balance?batch=1']) {
      const response = await fetch(app.origin + path);
      expect([response.headers.get('cache-control'), response.headers.get('x-shard')]).toEqual(['no-store', '7']);
      expect(await response.text()).toContain('ada');
    }
    expect(await app.client('ws').balance.query()).toBe('ada');
    expect(app.warnings).toEqual([]);
  });

  (NEST_MAJOR >= 12 ? it : it.skip)('has what Nest 12 gives a controller', async () => {
    let signal;
    @Router('')
    class Twelve {
      @Query()
      cookies(@Nest.Cookies('n', Nest.ParseIntPipe) n, @Nest.SignedCookies() signed) {
        return { n, signed: { ...signed } };
      }
      @Query()
      secondFactor() {
        throw new Nest.UnauthorizedException('Second factor', { errorCode: 'mfa_required' });
      }
      @Subscription()
      async *events(@Nest.SseSignal() given) {
        signal = given;
        yield given.aborted;
      }
    }
    @Nest.Controller()
    class Login {
      constructor(@Nest.Inject(HttpAdapterHost) private host) {}
      @Nest.Get('login')
      login(@Nest.Res({ passthrough: true }) res) {
        this.host.httpAdapter.setCookie(res, 'sid', 'ada', { signed: true });
      }
    }
    const appOptions = { cookies: { secret: 'a secret' } };
    const { client, origin } = await startApp({ platform, appOptions, providers: [Twelve], controllers: [Login] });
    const [sid] = (await fetch(`${origin}/login`)).headers.get('set-cookie').split(';');
    for (const transport of ['ws', 'http']) {
      const api = client(transport, { headers: { cookie: `n=42; ${sid}; forged=s:eve.x` } });
      expect(await api.cookies.query()).toEqual({ n: 42, signed: { sid: 'ada' } });
      await expect(api.secondFactor.query()).rejects.toMatchObject({ data: { errorCode: 'mfa_required' } });
      expect((await watch(api.events).ended()).events).toEqual([false]);
      await until(() => signal.aborted);
    }
  });

  const { FileInterceptor } = { express, fastify }[platform] ?? {};
  (FileInterceptor ? it : it.skip)('start-up and a failed upload point from FileInterceptor to FormData', async () => {
    @Router('')
    class Files {
      @Mutation()
      @Nest.UseInterceptors(FileInterceptor('doc'))
      upload(@Input() _form) {}
    }
    const { httpUrl, warnings, errors } = await startApp({ platform, options: { asRoutes: true }, providers: [Files] });
    const advice = expect.stringMatching(/FileInterceptor.* Files\.upload.*FormData input/);
    expect(warnings).toEqual([advice]);
    const body = new FormData();
    body.set('doc', new File(['abc'], 'a.txt'));
    expect((await fetch(`${httpUrl}/upload`, { method: 'POST', body })).status).toBe(500);
    expect(errors).toEqual([advice]);
  });

  it('one guard and one context provider serve a procedure and a controller', async () => {
    let created = 0;
    class AppContext {
      create({ req, info }) {
        created++;
        if (req.headers.authorization === 'banned') throw new TRPCError({ code: 'FORBIDDEN' });
        return { user: info.connectionParams?.user ?? req.headers.authorization };
      }
    }
    @Nest.Injectable()
    class LoggedIn {
      constructor(@Nest.Inject(TRPCContextHost) private contexts) {}
      async canActivate(context) {
        if (!(await this.contexts.get(context)).user) throw new Nest.UnauthorizedException();
        return true;
      }
    }
    @Nest.Controller()
    @Router('')
    @Nest.UseGuards(LoggedIn)
    class Both {
      constructor(@Nest.Inject(TRPCContextHost) private contexts) {}
      @Nest.Get('file')
      async download(@Nest.Req() req, @Nest.Res({ passthrough: true }) res) {
        return (await this.contexts.get({ req, res })).user;
      }
      @Query()
      file() {}
    }
    const options = { asRoutes: true, context: AppContext };
    const { origin } = await startApp({ platform, options, providers: [AppContext, Both], controllers: [Both] });
    const get = (path, authorization) => fetch(origin + path, { headers: authorization ? { authorization } : {} });
    expect([await (await get('/file', 'ada')).text(), created]).toEqual(['ada', 1]);
    for (const path of ['/file', '/trpc/file']) {
      const responses = await Promise.all([undefined, 'ada', 'banned'].map((user) => get(path, user)));
      expect(responses.map(({ status }) => status)).toEqual([401, 200, 403]);
    }
  });
});
