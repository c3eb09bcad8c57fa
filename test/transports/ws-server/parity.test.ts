// One script of frames goes to the gateway and to tRPC's own adapter, over the same router.
import { once } from 'node:events';
import { describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { tracked, TRPCError } from '@trpc/server';
import { applyWSSHandler } from '@trpc/server/adapters/ws';
import { AppRouterHost, Ctx, Input, Mutation, Query, Router, Subscription } from 'nestjs-trpc-gateway';
import { NEVER, of } from 'rxjs';
import superjson from 'superjson';
import { WebSocketServer } from 'ws';
import { z } from 'zod';
import { afterTest, openSocket, request, startApp, until } from '../../support/app.js';

@Injectable()
class AppContext {
  async create({ info }) {
    if (info.connectionParams?.token === 'bad') throw new TRPCError({ code: 'UNAUTHORIZED' });
    return { params: info.connectionParams };
  }
}

@Router('')
class Script {
  @Query() echo(@Input() input) {
    return input;
  }
  @Query() params(@Ctx('params') params) {
    return params;
  }
  @Query() date() {
    return { at: new Date(0) };
  }
  @Query() async *stream() {
    yield 1;
  }
  @Mutation({ input: z.number() }) double(@Input() n) {
    return n * 2;
  }
  @Subscription() async *tracked(@Input() input) {
    yield tracked('a', input);
    yield undefined;
    yield { at: new Date(0) };
  }
  @Subscription() rx() {
    return of(1, 2);
  }
  @Subscription() never() {
    return NEVER;
  }
  @Subscription() async *breaks() {
    yield 1;
    throw new TRPCError({ code: 'CONFLICT', message: 'Broke' });
  }
  @Subscription() refuses() {
    throw new TRPCError({ code: 'FORBIDDEN' });
  }
  @Subscription() noStream() {
    return 1;
  }
}

async function startBoth(transformer) {
  const options = { context: AppContext, isDev: false, transformer, ws: { maxBatchSize: 3 } };
  const { app, wsUrl } = await startApp({ providers: [Script, AppContext], options });
  const wss = new WebSocketServer({ host: '127.0.0.1', port: 0 });
  afterTest(() => new Promise((resolve) => wss.close(resolve)));
  await once(wss, 'listening');
  const createContext = (contextOptions) => app.get(AppContext).create(contextOptions);
  applyWSSHandler({ wss, router: app.get(AppRouterHost).appRouter, createContext, maxBatchSize: 3 });
  return { ours: wsUrl, stock: `ws://127.0.0.1:${wss.address().port}` };
}

/** Each step is a frame and the number of replies that it gets. Replies to different ids may overtake each other. */
async function play(url, steps, query = '') {
  const socket = await openSocket(url + query);
  let expected = 0;
  for (const [frame, replies] of steps) {
    socket.send(frame);
    await socket.received((expected += replies));
  }
  if (socket.ws.readyState === socket.ws.OPEN) socket.send('PING');
  await until(() => socket.messages.length > expected || socket.ws.readyState === socket.ws.CLOSED);
  return socket.messages.toSorted((a, b) => String(a.id).localeCompare(String(b.id)));
}

describe.each([
  ['JSON', undefined],
  ['superjson', superjson],
])('with %s', (_, transformer) => {
  const call = (id, method, path, input = undefined, more = {}) =>
    request(id, method, path, transformer ? transformer.serialize(input) : input, more);
  const stop = (id) => ({ id, method: 'subscription.stop' });

  it('gives the same replies as applyWSSHandler', async () => {
    const steps = [
      [call(1, 'query', 'echo', { a: [1, null, 'é😀'] }), 1],
      [call('text "id"', 'query', 'echo', 'x'.repeat(200)), 1],
      [call(1.5, 'query', 'echo', 'x'.repeat(70_000)), 1],
      [{ ...call(2, 'mutation', 'double', 2), jsonrpc: '2.0' }, 1],
      [call(3, 'query', 'echo'), 1],
      [call(4, 'query', 'date'), 1],
      [call(5, 'query', 'params'), 1],
      [[call(6, 'query', 'echo', 0), call(7, 'mutation', 'double', 'x'), call(8, 'query', 'nowhere')], 3],
      [call(9, 'query', 'double', 1), 1],
      [call(10, 'query', 'stream'), 1],
      [{ ...call(11, 'subscription', 'tracked', { room: 1 }, { lastEventId: '7' }), jsonrpc: '2.0' }, 5],
      [call(12, 'subscription', 'tracked', undefined, { lastEventId: '7' }), 5],
      [call(13, 'subscription', 'tracked', 'text', { lastEventId: '7' }), 5],
      [call(14, 'subscription', 'rx'), 4],
      [call(15, 'subscription', 'breaks'), 4],
      [call(16, 'subscription', 'refuses'), 1],
      [call(17, 'subscription', 'noStream'), 1],
      [call(18, 'subscription', 'never'), 1],
      [call(18, 'subscription', 'never'), 1],
      [stop('18'), 0],
      [stop(18), 1],
      [call(18, 'subscription', 'rx'), 4],
      [[call(19, 'subscription', 'never'), stop(19)], 1],
      [stop(999), 0],
      [[20, 21, 22].map((id) => call(id, 'query', 'echo')).concat(stop(23)), 3],
      [[0, 0, 0, 0], 1],
      [[], 0],
      ['PING', 1],
      ['PONG', 0],
      ['not json', 1],
      ['null', 1],
      [call(null, 'query', 'echo'), 1],
      [call({}, 'query', 'echo'), 1],
      [call(24, 'shout', 'echo'), 1],
      [{ id: 25, method: 'query' }, 1],
      [{ ...call(26, 'query', 'echo'), jsonrpc: '1.0' }, 1],
      [[call(27, 'query', 'echo'), 5], 1],
    ];
    const { ours, stock } = await startBoth(transformer);
    expect(await play(ours, steps)).toEqual(await play(stock, steps));
  });

  it.each([
    ['params', { method: 'connectionParams', data: { token: 'good' } }, [[call(1, 'query', 'params'), 1]]],
    ['null', { method: 'connectionParams', data: null }, [[call(1, 'query', 'params'), 1]]],
    ['a refused token', { method: 'connectionParams', data: { token: 'bad' } }],
    ['a value that is no string', { method: 'connectionParams', data: { token: 1 } }],
    ['no JSON', '{'],
  ])('and the same handshake, given %s', async (...[, first, rest]) => {
    const steps = [[first, rest ? 0 : 1], ...(rest ?? [])];
    const { ours, stock } = await startBoth(transformer);
    const replies = async (url) => (await play(url, steps, '?connectionParams=1')).filter((reply) => reply !== 'PONG');
    expect(await replies(ours)).toEqual(await replies(stock));
  });
});

it('differs for an input that the transformer cannot read: only that call fails, under its id', async () => {
  const { ours, stock } = await startBoth(superjson);
  const frame = [request(1, 'query', 'echo', null), request(2, 'query', 'echo', { json: 2 })];
  expect(await play(stock, [[frame, 1]])).toMatchObject([{ id: null }, 'PONG']);
  expect(await play(ours, [[frame, 2]])).toMatchObject([
    { id: 1, error: { json: { data: { code: 'BAD_REQUEST' } } } },
    { id: 2, result: { data: { json: 2 } } },
    'PONG',
  ]);
});
