import compress from '@fastify/compress';
import { describe, expect, it } from '@jest/globals';
import { UseGuards } from '@nestjs/common';
import compression from 'compression';
import { Query, Router } from 'nestjs-trpc-gateway';
import { gate, PLATFORMS, startApp } from '../../support/app.js';

describe.each(PLATFORMS)('a streamed batch on %s', (platform) => {
  it('is not held back by compression, and survives a guard that sets a header late', async () => {
    const firstArrived = gate();
    const rateLimit = {
      async canActivate(context) {
        await firstArrived.opened;
        context.switchToHttp().getResponse().header('x-ratelimit-remaining', '9');
        return true;
      },
    };
    @Router('')
    class R {
      @Query() first() {
        return 1;
      }
      @Query() @UseGuards(rateLimit) second() {
        return 2;
      }
    }
    const setup = (app) =>
      platform !== 'fastify' ? app.use(compression({ threshold: 0 })) : app.register(compress, { threshold: 0 });
    const trpc = (await startApp({ platform, providers: [R], setup })).client('stream');
    const results = await Promise.all([trpc.first.query().finally(firstArrived.open), trpc.second.query()]);
    expect(results).toEqual([1, 2]);
  });

  it('names the query that fails in the middle of its stream', async () => {
    @Router('')
    class R {
      @Query() async *rows() {
        yield 1;
        throw new Error('The cursor broke');
      }
    }
    const failures = [];
    const options = { onError: ({ type, path, input }) => failures.push({ type, path, input }) };
    const { client, errors } = await startApp({ platform, providers: [R], options });
    const rows = (await client('stream').rows.query('all'))[Symbol.asyncIterator]();
    expect((await rows.next()).value).toBe(1);
    await expect(rows.next()).rejects.toThrow();
    expect(errors).toEqual([expect.stringContaining('The query rows failed')]);
    expect(failures).toEqual([{ type: 'query', path: 'rows', input: 'all' }]);
  });

  it('logs a result that cannot be serialised once', async () => {
    @Router('')
    class R {
      @Query() big() {
        return 1n;
      }
    }
    const { client, errors, close } = await startApp({ platform, providers: [R] });
    await expect(client('stream').big.query()).rejects.toThrow();
    await close();
    expect(errors).toEqual([expect.stringContaining('BigInt')]);
  });
});
