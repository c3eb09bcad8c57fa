import { describe, expect, it } from '@jest/globals';
import { Catch, Controller, Get, HttpException, UseFilters, UseGuards } from '@nestjs/common';
import { SkipThrottle, ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import { TRPCError } from '@trpc/server';
import { Query, Router, Subscription, UseMiddlewares } from 'nestjs-trpc-gateway';
import { PLATFORMS, startApp, watch } from '../../support/app.js';

const tooMany = () => new TRPCError({ code: 'TOO_MANY_REQUESTS' });
const refuseWith = (value) => ({
  canActivate(context) {
    context.switchToHttp().getResponse().header('Retry-After', value());
    throw new HttpException('Later', 403);
  },
});

@Catch()
class Later {
  catch(_error, host) {
    host.switchToHttp().getResponse().header('Retry-After', '9').status(503).send({ message: 'Later' });
  }
}

@Router('')
class Limited {
  @Query()
  @UseGuards(ThrottlerGuard)
  @SkipThrottle({ hourly: true })
  unnamed() {}
  @Query()
  @UseGuards(ThrottlerGuard)
  @SkipThrottle({ default: true })
  named() {}
  @Subscription()
  @UseGuards(ThrottlerGuard)
  @SkipThrottle({ hourly: true })
  async *events() {}
  @Query()
  @UseGuards(refuseWith(() => new Date(Date.now() + 600_000).toUTCString()))
  dated() {}
  @Query()
  @UseGuards(refuseWith(() => 'soon 5'))
  unreadable() {}
  @Query()
  @UseFilters(Later)
  filtered() {
    throw tooMany();
  }
  @Query()
  @UseMiddlewares(({ ctx }) => {
    ctx.res.header('Retry-After', '3');
    throw tooMany();
  })
  byMiddleware() {}
  @Query()
  missing() {
    throw new TRPCError({ code: 'NOT_FOUND' });
  }
  @Query()
  gated() {}
}

@Controller()
class Reference {
  @Get('unnamed')
  @UseGuards(ThrottlerGuard)
  @SkipThrottle({ hourly: true })
  unnamed() {}
}

class Context {
  create({ req, res }) {
    if (!req.headers['x-flood']) return { res };
    res.header('Retry-After', '4');
    throw tooMany();
  }
}

function limiter(req, res, next) {
  if (!(req.originalUrl ?? req.url).includes('gated')) return next();
  res.statusCode = 429;
  res.setHeader('Retry-After', '7');
  res.end('Slow down');
}

const dataOf = (call) =>
  call.then(
    () => 'succeeded',
    (error) => error.data,
  );
const delayOf = async (call) => (await dataOf(call)).retryAfterMs;

describe.each(PLATFORMS)('on %s', (platform) => {
  it.each([true, false])(
    'an error carries the Retry-After header on every transport (asRoutes: %s)',
    async (asRoutes) => {
      const { client, origin } = await startApp({
        platform,
        options: { asRoutes, context: Context, isDev: false },
        imports: [
          ThrottlerModule.forRoot([
            { ttl: 60_000, limit: 0 },
            { name: 'hourly', ttl: 3_600_000, limit: 0 },
          ]),
        ],
        providers: [Limited, Context],
        controllers: [Reference],
        setup: (app) => app.use(limiter),
      });
      expect((await fetch(`${origin}/unnamed`)).headers.get('retry-after')).toBe('60');
      // The throttler counts down from the first refusal.
      const about = (ms) => expect.closeTo(ms, -4.6);

      for (const transport of ['ws', 'http', 'stream']) {
        const api = client(transport);
        expect(await dataOf(api.unnamed.query())).toMatchObject({ httpStatus: 429, retryAfterMs: about(60_000) });
        expect(await delayOf(api.named.query())).toEqual(about(3_600_000));
        expect((await watch(api.events).ended()).error.data.retryAfterMs).toEqual(about(60_000));
        expect(await delayOf(api.dated.query())).toEqual(about(600_000));
        expect(await dataOf(api.unreadable.query())).not.toHaveProperty('retryAfterMs');
        expect(await delayOf(api.filtered.query())).toBe(9000);
        expect(await delayOf(api.byMiddleware.query())).toBe(3000);
        if (asRoutes) expect(await delayOf(api.gated.query())).toBe(7000);

        const together = [api.unnamed.query(), api.named.query(), api.missing.query()];
        expect(await Promise.all(together.map(delayOf))).toEqual([about(60_000), about(3_600_000), undefined]);
        expect(await delayOf(client(transport, { headers: { 'x-flood': '1' } }).missing.query())).toBe(4000);
      }
    },
  );
});
