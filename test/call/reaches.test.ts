import { expect, it } from '@jest/globals';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import { ClassSerializerInterceptor, UseInterceptors, ValidationPipe } from '@nestjs/common';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { Injector } from '@nestjs/core/injector/injector.js';
import { Input, Query, Router } from 'nestjs-trpc-gateway';
import { afterTest, startApp } from '../support/app.js';

/** Does to `object` what a new version of its package might. */
function change(object, key, replacement = undefined) {
  const descriptor = Object.getOwnPropertyDescriptor(object, key);
  afterTest(() => Object.defineProperty(object, key, descriptor));
  if (replacement) object[key] = replacement;
  else delete object[key];
}

it('a cache interceptor that can no longer be given a key for each call fails the call, and names its package', async () => {
  @Router('')
  class Cached {
    @Query()
    @UseInterceptors(CacheInterceptor)
    read() {}
  }
  change(CacheInterceptor.prototype, 'isRequestCacheable');
  const { client } = await startApp({ imports: [CacheModule.register()], providers: [Cached] });
  await expect(client().read.query()).rejects.toThrow(/@nestjs\/cache-manager \d+\..*share one cache key/);
});

it('start-up fails if excluded fields can no longer be found', async () => {
  change(ClassSerializerInterceptor.prototype, 'transformToPlain', (value) => ({ ...value }));
  const providers = [{ provide: APP_INTERCEPTOR, useClass: ClassSerializerInterceptor }];
  await expect(startApp({ providers })).rejects.toThrow(/class-transformer \d+\..*topics would send excluded fields/);
});

it('a lost convenience gives a warning, and calls still work', async () => {
  const pipe = new ValidationPipe();
  @Router('')
  class Piped {
    @Query()
    echo(@Input(pipe) input) {
      return input;
    }
  }
  change(pipe, 'exceptionFactory');
  change(Injector.prototype, 'loadPerContext');
  const { client, warnings } = await startApp({ providers: [Piped] });
  expect(await client().echo.query('a')).toBe('a');
  expect(warnings).toEqual([
    expect.stringMatching(/Injector.loadPerContext\(\) in @nestjs\/core \d+\./),
    expect.stringMatching(/ValidationPipe.exceptionFactory in @nestjs\/common \d+\./),
  ]);
});
