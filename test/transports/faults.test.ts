import { describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { Ctx, Input, Query, Router, Signal, Subscription, UseMiddlewares } from 'nestjs-trpc-gateway';
import { Observable } from 'rxjs';
import { request, startApp, until, watch } from '../support/app.js';

const boom = (text) => () => {
  throw new Error(text);
};

@Injectable()
class AppContext {
  create({ info }) {
    return { token: info.connectionParams?.authorization };
  }
}

@Router('')
class R {
  @Query() echo(@Input() input) {
    return input;
  }
  @Query() quote(@Input() input) {
    throw new Error(`No user ${input}`, { cause: new Error(input) });
  }
  @Query() quoteToken(@Ctx('token') token) {
    throw new Error(`Rejected ${token.slice(7)}`);
  }
  @Query() throwsNothing() {
    throw undefined;
  }
  @Query() bigint() {
    return 1n;
  }
  @Query() circular() {
    const value = {};
    return Object.assign(value, { value });
  }
  @Query()
  @UseMiddlewares(({ next, input }) => next({ ctx: input }))
  merged(@Ctx() ctx) {
    return ctx.polluted ?? null;
  }
  @Subscription() async *bigintEvent() {
    yield 1n;
  }
  @Subscription() async *generatorTeardown(@Signal() signal) {
    try {
      yield 1;
      await new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    } finally {
      boom('teardown')();
    }
  }
  @Subscription() rxTeardown() {
    return new Observable((subscriber) => (subscriber.next(1), boom('teardown')));
  }
}

const start = (options = {}) => startApp({ providers: [R, AppContext], options: { context: AppContext, ...options } });

describe.each(['ws', 'http', 'stream'])('over %s, the server lives through', (link) => {
  it.each([
    ['throws', boom('in onError')],
    ['rejects', async () => boom('in onError')()],
  ])('an onError that %s', async (_, onError) => {
    const { client, errors } = await start({ onError });
    await expect(client(link).nowhere.query()).rejects.toMatchObject({ data: { code: 'NOT_FOUND' } });
    expect(errors).toEqual([expect.stringContaining('in onError')]);
  });

  it('an errorFormatter that throws', async () => {
    const { client, errors } = await start({ errorFormatter: boom('in the formatter') });
    await expect(client(link).nowhere.query()).rejects.toThrow('Internal server error');
    expect(errors).toEqual([expect.stringContaining('in the formatter')]);
  });

  it('an errorFormatter whose shape cannot be serialised', async () => {
    const { client, errors } = await start({ errorFormatter: ({ shape }) => ({ ...shape, big: 1n }) });
    await expect(client(link).nowhere.query()).rejects.toThrow();
    expect(errors[0]).toContain('BigInt');
    expect(await client(link).echo.query(1)).toBe(1);
  });

  it.each(['bigint', 'circular', 'throwsNothing'])('the result of %s', async (path) => {
    const { client, errors } = await start();
    const trpc = client(link);
    await expect(trpc[path].query()).rejects.toThrow();
    expect(errors).toHaveLength(1);
    expect(await trpc.echo.query(1)).toBe(1);
  });

  if (link === 'stream') return;

  it('an event that cannot be serialised', async () => {
    const { client, errors } = await start();
    watch(client(link).bigintEvent);
    expect(await until(() => errors[0])).toContain('BigInt');
  });

  it.each(['generatorTeardown', 'rxTeardown'])('a %s that throws', async (path) => {
    const { client, errors } = await start();
    const trpc = client(link);
    const subscription = watch(trpc[path]);
    await subscription.received(1);
    subscription.unsubscribe();
    expect(await until(() => errors[0])).toContain('teardown');
    expect([await trpc.echo.query(1), errors.length]).toEqual([1, 1]);
  });
});

it('hooks that throw or reject are logged, and change nothing', async () => {
  const hooks = {
    onConnect: async () => boom('1')(),
    onRequest: boom('2'),
    onResponse: async () => boom('3')(),
    onDisconnect: boom('4'),
  };
  const { socket, errors } = await start({ ws: { hooks } });
  const client = await socket();
  client.send(request(1, 'query', 'echo', 'fine'));
  expect((await client.reply(1)).result.data).toBe('fine');
  client.ws.close();
  await until(() => errors.length === 4);
  expect(errors.map((line) => line.split(' ')[2])).toEqual(Object.keys(hooks));
});

it('a binary frame, or a frame that breaks the protocol, closes that socket', async () => {
  const { socket, errors, stats } = await start();
  const client = await socket();
  client.ws.send(Buffer.from('{}'));
  expect(await client.received(1)).toMatchObject([{ id: null, error: { data: { code: 'PARSE_ERROR' } } }]);
  expect(await client.closed).toEqual({ code: 1003, reason: 'Binary frames are not supported. Send JSON as text.' });
  const breaker = await socket();
  breaker.ws.send(Buffer.from([0xff]), { binary: false });
  expect((await breaker.closed).code).toBe(1007);
  expect([errors, stats.refusals.malformed]).toEqual([[], 2]);
});

it('a __proto__ key pollutes nothing', async () => {
  const client = await (await start()).socket('?connectionParams=1');
  const evil = '{"__proto__":{"polluted":true},"constructor":{"prototype":{"polluted":true}}}';
  client.send('{"method":"connectionParams","data":{"__proto__":"x"}}');
  client.send(`{"id":"__proto__","method":"query","params":{"path":"merged","input":${evil},"lastEventId":"1"}}`);
  client.send(request(2, 'query', '__proto__'));
  expect((await client.reply('__proto__')).result.data).toBeNull();
  expect((await client.reply(2)).error.data.code).toBe('NOT_FOUND');
  expect({}.polluted).toBeUndefined();
});

describe('the log', () => {
  it('never holds a token from connectionParams', async () => {
    const { client, socket, errors, warnings } = await start();
    const connectionParams = { authorization: 'Bearer s3cret-token' };
    await expect(client('ws', { connectionParams }).quoteToken.query()).rejects.toThrow();
    const malformed = await socket('?connectionParams=1');
    malformed.send('{"data":{"token":s3cret-token}}');
    await malformed.closed;
    expect(errors).toEqual([expect.stringContaining('Rejected [hidden]')]);
    expect([...errors, ...warnings].join()).not.toContain('s3cret');
  });

  it("cannot be given a line by a client's text", async () => {
    const { client, errors } = await start();
    await expect(client().quote.query('x\n[Nest] forged\r\u001b[2K\n    at forged (x.js:1:1)')).rejects.toThrow();
    const lines = errors.join('\n').split('\n');
    expect(lines.filter((line) => /^(\[Nest]| {4}at forged)/.test(line))).toEqual([]);
    expect(lines.join('')).not.toMatch(/\p{Cc}/u);
    expect(lines[0]).toContain('No user x\\n[Nest] forged');
  });
});
