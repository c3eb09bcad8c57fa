import { expect, it } from '@jest/globals';
import { CacheInterceptor, CacheModule } from '@nestjs/cache-manager';
import {
  ClassSerializerInterceptor,
  HttpException,
  NotFoundException,
  UseFilters,
  UseInterceptors,
  ValidationPipe,
} from '@nestjs/common';
import { APP_INTERCEPTOR, BaseExceptionFilter } from '@nestjs/core';
import { Injector } from '@nestjs/core/injector/injector.js';
import { RouteParamsFactory } from '@nestjs/core/router/route-params-factory.js';
import { FileInterceptor } from '@nestjs/platform-express';
import { FileInterceptor as FastifyFileInterceptor } from '@nestjs/platform-fastify';
import { TRPCError } from '@trpc/server';
import { Input, Query, Router, Subscription } from 'nestjs-trpc-gateway';
import * as v from 'valibot';
import { z } from 'zod';
import { pipesFor } from '../../lib/call/enhancers/pipes.js';
import { toEagerParse } from '../../lib/schemas/parser.js';
import { startApp, watch } from '../support/app.js';
import { change } from '../support/change.js';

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

it("start-up warns of Nest's metadata and members that have moved", async () => {
  const { defineMetadata } = Reflect;
  change(Reflect, 'defineMetadata', (key, ...rest) => defineMetadata(key === '__redirect__' ? 'moved' : key, ...rest));
  change(RouteParamsFactory.prototype, 'exchangeKeyForValue');
  expect((await startApp({})).warnings).toEqual([
    expect.stringMatching(/@Redirect\(\) in @nestjs\/common \d+\./),
    expect.stringMatching(/exchangeKeyForValue\(\) in @nestjs\/core \d+\./),
  ]);
});

it('a schema whose keys have moved gives a warning, and still gets the last event id', async () => {
  const { entries, ...moved } = v.object({ lastEventId: v.string() });
  moved['~standard'] = v.object(entries)['~standard'];
  @Router('')
  class Resumed {
    @Subscription({ input: moved })
    async *go(@Input() input) {
      yield input;
    }
    @Subscription({ input: { '~standard': z.object({})['~standard'] } })
    async *wrapped() {}
  }
  const { client, warnings } = await startApp({ providers: [Resumed] });
  expect((await watch(client().go, { lastEventId: '9' }).ended()).events).toEqual([{ lastEventId: '9' }]);
  expect(warnings).toEqual([expect.stringMatching(/keys of a schema in valibot \d+\./)]);
});

it("a value is still checked if the result of zod's run() has changed", async () => {
  const { warnings } = await startApp({});
  const schema = { _zod: { run: ({ value }) => ({ value, problems: [] }) }, parse: z.string().parse };
  expect(() => toEagerParse(schema)(1)).toThrow('expected string');
  expect(warnings).toEqual([expect.stringMatching(/run\(\) and its issues in zod \d+\./)]);
});

it('a resume passes a strict pipe whatever its messages say', async () => {
  const strict = z.strictObject({}, 'Unbekannt');
  const zodPipe = {
    transform(value) {
      const { error } = strict.safeParse(value);
      if (error) throw Object.assign(new HttpException('', 400), { getZodError: () => error });
      return value;
    },
  };
  class Empty {}
  const silent = { whitelist: true, forbidNonWhitelisted: true, disableErrorMessages: true, expectedType: Empty };
  @Router('')
  class Strict {
    @Subscription()
    async *go(@Input(zodPipe) first, @Input(new ValidationPipe(silent)) second) {
      yield [first, second];
    }
  }
  const { client } = await startApp({ providers: [Strict] });
  expect((await watch(client().go, { lastEventId: '9' }).ended()).events).toEqual([[{}, {}]]);
});

it("warns of well-known enhancers that have lost their marks, and not of the app's own", async () => {
  const intercept = (_context, next) => next.handle();
  const createValidationException = (value) => value;
  const createZodSerializationException = intercept;
  class ZodValidationPipe {
    transform = (value) => createValidationException(value);
  }
  class ZodSerializerInterceptor {
    intercept = (context, next) => createZodSerializationException(context, next);
  }
  const upload = Object.assign(Object.create(FileInterceptor('file').prototype), { intercept });
  const FastifyUpload = FastifyFileInterceptor('file');
  Reflect.deleteMetadata('self:paramtypes', FastifyUpload);
  const fastifyUpload = Object.assign(Object.create(FastifyUpload.prototype), { intercept });
  const ownPipe = new (class ZodValidationPipe {
    transform = (value) => value;
  })();
  @Router('')
  class Marked {
    @Query({ input: z.string() })
    own(@Input(ownPipe) _input) {}

    @Query({ input: z.string() })
    @UseInterceptors(upload, fastifyUpload, new ZodSerializerInterceptor())
    stock(@Input(new ZodValidationPipe()) _input) {}
  }
  const { client, warnings } = await startApp({ providers: [Marked] });
  await client().own.query('');
  expect(warnings).toEqual([
    expect.stringMatching(/FileInterceptor\(\) in @nestjs\/platform-express \d+\./),
    expect.stringMatching(/FileInterceptor\(\) in @nestjs\/platform-fastify \d+\./),
  ]);
  await client().stock.query('');
  expect(warnings.slice(2).sort()).toEqual([
    expect.stringContaining('ZodSerializerInterceptor.getContextResponseSchema() in nestjs-zod'),
    expect.stringContaining('ZodValidationPipe.schemaOrDto in nestjs-zod'),
  ]);
});

it("warns if Nest's filter no longer takes an adapter", async () => {
  change(BaseExceptionFilter.prototype, 'catch', () => {});
  @Router('')
  class Filtered {
    @Query()
    @UseFilters(new BaseExceptionFilter())
    fail() {
      throw new NotFoundException();
    }
  }
  const { client, warnings } = await startApp({ providers: [Filtered] });
  await expect(client().fail.query()).rejects.toThrow('Not Found');
  expect(warnings).toEqual([expect.stringMatching(/applicationRef in @nestjs\/core \d+\./)]);
});

it('start-up warns if tRPC no longer marks a cause that it has copied', async () => {
  change(Object.getPrototypeOf(new TRPCError({ code: 'BAD_REQUEST', cause: {} }).cause), 'constructor', Error);
  expect((await startApp({})).warnings).toEqual([expect.stringMatching(/no Error in @trpc\/server \d+\./)]);
});

it('a ValidationPipe that may hide its messages gets no field paths, and a warning', async () => {
  const pipe = new ValidationPipe();
  change(pipe, 'isDetailedOutputDisabled');
  const { warnings } = await startApp({});
  pipesFor([pipe], { type: 'body' }, undefined);
  expect(warnings).toEqual([expect.stringMatching(/isDetailedOutputDisabled in @nestjs\/common \d+\./)]);
});
