import { describe, expect, it } from '@jest/globals';
import { Injectable } from '@nestjs/common';
import { Input, Mutation, Query, Router, Subscription } from 'nestjs-trpc-gateway';
import { NEVER } from 'rxjs';
import superjson from 'superjson';
import { gate, PLATFORMS, request, startApp, until } from '../support/app.js';

const MIB = 1024 * 1024;

@Injectable()
class Door {
  gate = gate();
}

@Router('')
class R {
  constructor(private readonly door: Door) {}
  @Query() q() {
    return 1;
  }
  @Mutation() size(@Input() input) {
    return input.length ?? 0;
  }
  @Query() wait() {
    return this.door.gate.opened;
  }
  @Subscription() never() {
    return NEVER;
  }
  @Subscription() async *deaf() {
    yield 'waiting';
    yield await this.door.gate.opened;
  }
}

const start = (more = {}) => startApp({ providers: [R, Door], ...more });
const calls = (count, method, path, from = 0) =>
  Array.from({ length: count }, (_, index) => request(from + index, method, path));
const nested = (depth) => JSON.parse('['.repeat(depth) + ']'.repeat(depth));
const codes = (messages) => [...new Set(messages.map((message) => message.error?.data.code ?? message.result.type))];

describe('on a socket, with the default options', () => {
  it('maxPayloadBytes: 1 MiB passes, and one byte more closes with 1009', async () => {
    const { socket, stats, errors } = await start();
    const client = await socket();
    const padding = MIB - JSON.stringify(request(1, 'mutation', 'size', '')).length;
    client.send(request(1, 'mutation', 'size', 'x'.repeat(padding)));
    expect((await client.reply(1)).result.data).toBe(padding);
    client.send(request(2, 'mutation', 'size', 'x'.repeat(padding + 1)));
    expect((await client.closed).code).toBe(1009);
    expect([stats.refusals.maxPayloadBytes, errors]).toEqual([1, []]);
  });

  it('maxPayloadBytes: the stock client can tell why its call failed, and the server reads its close frame', async () => {
    const closes = [];
    const hooks = { onDisconnect: (_connection, { code }) => closes.push(code) };
    const { client } = await start({ options: { ws: { hooks } } });
    const heard = [];
    const failureOf = (bytes) =>
      client('ws', { retryDelayMs: () => 1, onClose: ({ code, reason }) => heard.push([code, reason]) })
        .size.mutate('x'.repeat(bytes))
        .catch((error) => error);
    expect(await failureOf(2 * MIB)).toMatchObject({
      message: expect.stringContaining('ws.maxPayloadBytes'),
      data: { code: 'PAYLOAD_TOO_LARGE', path: 'size' },
    });
    // A socket that had stopped reading would be cut off after a timeout, with 1006.
    await until(() => closes.length > 0);
    expect(closes[0]).toBe(1009);
    expect(await failureOf(10 * MIB)).toMatchObject({
      message: expect.stringContaining('ws.maxPayloadBytes'),
      data: { code: 'PAYLOAD_TOO_LARGE' },
    });
    await until(() => heard.length > 1);
    expect(heard).toEqual(Array(2).fill([1009, expect.stringContaining('ws.maxPayloadBytes')]));
  });

  it('maxPayloadBytes: each call of a message that is too large to be kept gets an error, whatever its frames', async () => {
    const { socket, stats } = await start({ options: { ws: { maxPayloadBytes: 100, maxSubscriptions: 1 } } });
    const lookAlike = request(9, 'query', 'size');
    const input = [lookAlike, JSON.stringify(lookAlike), '"]}\\', 'é'.repeat(100_000)];
    const text = JSON.stringify([1, 'two', 3].map((id) => request(id, 'mutation', 'size', input)));
    // A browser splits a large message. These sizes have each of the three forms of a frame's length.
    for (const sizes of [[text.length], [7, 0, 300, 70_000]]) {
      const client = await socket();
      for (let start = 0, count = 0; start < text.length; count++) {
        const end = start + sizes[count % sizes.length];
        client.ws.send(text.slice(start, end), { fin: end >= text.length });
        client.ws.ping('"');
        start = end;
      }
      expect((await client.closed).code).toBe(1009);
      expect(client.messages.map(({ id }) => id)).toEqual([1, 'two', 3, null]);
      expect(codes(client.messages)).toEqual(['PAYLOAD_TOO_LARGE']);
    }
    const stalled = await socket();
    stalled.ws.send(text.slice(0, 5000), { fin: false });
    expect((await stalled.closed).code).toBe(1009);
    expect([stalled.messages.map(({ id }) => id), stats.refusals.maxPayloadBytes]).toEqual([[1, null], 3]);
  });

  it('maxBatchSize: 1000 pass, and of 1001 each gets an error', async () => {
    const { socket, stats } = await start();
    const client = await socket();
    client.send(calls(1001, 'query', 'q'));
    expect(codes(await client.received(1001))).toEqual(['BAD_REQUEST']);
    expect(new Set(client.messages.splice(0).map(({ id }) => id)).size).toBe(1001);
    client.send(calls(1000, 'query', 'q'));
    expect(codes(await client.received(1000))).toEqual(['data']);
    expect(stats.refusals.maxBatchSize).toBe(1);
  });

  it('maxConcurrentCalls: 1000 run, and one more is refused until they finish', async () => {
    const { app, socket, stats } = await start();
    const client = await socket();
    client.send(calls(1000, 'query', 'wait'));
    client.send(request('extra', 'query', 'q'));
    expect((await client.reply('extra')).error).toMatchObject({
      message: expect.stringContaining('ws.maxConcurrentCalls'),
      data: { code: 'TOO_MANY_REQUESTS' },
    });
    expect(stats.toJSON()).toMatchObject({ runningCalls: 1000, refusals: { maxConcurrentCalls: 1 } });
    app.get(Door).gate.open();
    await client.received(1001);
    client.send(request('later', 'query', 'q'));
    expect((await client.reply('later')).result.data).toBe(1);
  });

  it('maxSubscriptions: 1000 open, and one more is refused until one stops', async () => {
    const { socket, stats } = await start();
    const client = await socket();
    client.send(calls(1000, 'subscription', 'never'));
    expect(codes(await client.received(1000))).toEqual(['started']);
    client.send(request('extra', 'subscription', 'never'));
    expect((await client.reply('extra')).error.data.code).toBe('TOO_MANY_REQUESTS');
    client.send([{ id: 0, method: 'subscription.stop' }, request('later', 'subscription', 'never')]);
    expect((await client.reply('later')).result.type).toBe('started');
    expect(stats.toJSON()).toMatchObject({ subscriptions: 1000, refusals: { maxSubscriptions: 1 } });
  });

  const ofOneMib = (id, path) =>
    request(id, 'subscription', path, 'x'.repeat(MIB - JSON.stringify(request(id, 'subscription', path, '')).length));

  it('maxSubscriptionBytes: 8 MiB stay open, and one more is refused until one stops', async () => {
    const { socket, stats } = await start();
    const client = await socket();
    for (let id = 0; id < 8; id++) client.send(ofOneMib(id, 'never'));
    expect(codes(await client.received(8))).toEqual(['started']);
    client.send([request('extra', 'subscription', 'never'), request('query', 'query', 'q')]);
    expect((await client.reply('extra')).error).toMatchObject({
      message: expect.stringContaining('ws.maxSubscriptionBytes'),
      data: { code: 'TOO_MANY_REQUESTS' },
    });
    expect((await client.reply('query')).result.data).toBe(1);
    client.send({ id: 0, method: 'subscription.stop' });
    await client.received(11);
    client.send(ofOneMib('later', 'never'));
    expect((await client.reply('later')).result.type).toBe('started');
    expect(stats.toJSON()).toMatchObject({ subscriptions: 8, refusals: { maxSubscriptionBytes: 1 } });
  });

  it('maxSubscriptionBytes counts a stopped generator until it has finished', async () => {
    const { app, socket } = await start();
    const client = await socket();
    for (let id = 0; id < 8; id++) client.send(ofOneMib(id, 'deaf'));
    await client.received(16);
    client.send(Array.from({ length: 8 }, (_, id) => ({ id, method: 'subscription.stop' })));
    client.send(request('extra', 'subscription', 'never'));
    expect((await client.reply('extra')).error.data.code).toBe('TOO_MANY_REQUESTS');
    app.get(Door).gate.open();
    client.messages.length = 0;
    for (let id = 10; id < 18; id++) client.send(ofOneMib(id, 'never'));
    expect(codes(await client.received(8))).toEqual(['started']);
  });

  it('tells a subscription whose input is too deep to measure that it is too deep', async () => {
    const client = await (await start()).socket();
    const input = '['.repeat(100_000) + ']'.repeat(100_000);
    client.send(`{"id":1,"method":"subscription","params":{"path":"never","input":${input}}}`);
    expect((await client.reply(1)).error.message).toContain('maxInputDepth');
  });
});

describe('the timeouts of a socket', () => {
  it('handshakeTimeoutMs closes with 1008, also for a client that only pings', async () => {
    const { socket, stats } = await start({ options: { ws: { handshakeTimeoutMs: 1500 } } });
    const prompt = await socket('?connectionParams=1');
    prompt.send({ method: 'connectionParams', data: {} });
    const late = await socket('?connectionParams=1');
    late.send('PING');
    expect((await late.closed).code).toBe(1008);
    prompt.send(request(1, 'query', 'q'));
    expect((await prompt.reply(1)).result.data).toBe(1);
    expect(stats.refusals.handshakeTimeoutMs).toBe(1);
  });

  it('handshakeTimeoutMs also ends a verifyConnection that hangs', async () => {
    const ws = { handshakeTimeoutMs: 50, verifyConnection: () => new Promise(() => {}) };
    await expect((await start({ options: { ws } })).socket()).rejects.toThrow('503');
  });

  it('keepAlive ends a silent socket, and keeps one that answers', async () => {
    const { socket, stats } = await start({ options: { ws: { keepAlive: { pingMs: 20, pongWaitMs: 500 } } } });
    const [answering, silent] = [await socket(), await socket()];
    answering.ws.on('message', () => answering.send('PONG'));
    expect((await silent.closed).code).toBe(1006);
    expect(silent.messages).toEqual(['PING']);
    await answering.received(answering.messages.length + 2);
    await until(() => stats.openSockets === 1);
    expect(stats.refusals.keepAlive).toBe(1);
  });
});

describe.each(['ws', 'http'])('maxInputDepth over %s', (link) => {
  it('lets 100 levels pass and refuses 101', async () => {
    const { client, stats } = await start();
    expect(await client(link).size.mutate(nested(100))).toBe(1);
    await expect(client(link).size.mutate(nested(101))).rejects.toMatchObject({
      message: expect.stringContaining('maxInputDepth'),
      data: { code: 'BAD_REQUEST' },
    });
    expect(stats.refusals.maxInputDepth).toBe(1);
  });

  it('refuses a circular input that a transformer built', async () => {
    const circle = {};
    circle.self = circle;
    const { client } = await start({ options: { transformer: superjson } });
    await expect(client(link).size.mutate(circle)).rejects.toThrow('maxInputDepth');
  });
});

it('maxInputDepth copes with 400,000 levels, and with parts that are shared 2^60 times', async () => {
  const shared = Array.from({ length: 60 }).reduce((inner) => [inner, inner], []);
  const transformer = { serialize: (value) => value, deserialize: (value) => (value === 'shared' ? shared : value) };
  const client = await (await start({ options: { transformer } })).socket();
  client.send(JSON.stringify(request(1, 'mutation', 'size', 0)).replace(':0', `:${'['.repeat(4e5)}${']'.repeat(4e5)}`));
  client.send(request(2, 'mutation', 'size', 'shared'));
  expect((await client.reply(1)).error.data.code).toBe('BAD_REQUEST');
  expect((await client.reply(2)).result.data).toBe(2);
});

describe.each(PLATFORMS)('over HTTP on %s, with the default options', (platform) => {
  it('maxBodyBytes: 1 MiB passes, and more gets an error that the client decodes', async () => {
    const { client, stats, httpUrl } = await start({ platform });
    const padding = MIB - '{"0":""}'.length;
    for (const link of ['http', 'stream']) {
      expect(await client(link).size.mutate('x'.repeat(padding))).toBe(padding);
      await expect(client(link).size.mutate('x'.repeat(padding + 1))).rejects.toMatchObject({
        message: expect.stringContaining('http.maxBodyBytes'),
        data: { code: 'PAYLOAD_TOO_LARGE' },
      });
    }
    const chunked = await fetch(`${httpUrl}/size`, {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: new Blob([`"${'x'.repeat(2 * MIB)}"`]).stream(),
      duplex: 'half',
    });
    expect([chunked.status, (await chunked.json()).error.data.code]).toEqual([413, 'PAYLOAD_TOO_LARGE']);
    expect(stats.refusals.maxBodyBytes).toBe(3);
  });

  it('maxBatchSize: 1000 pass, on a path of 2000 characters, and 1001 do not', async () => {
    const { httpUrl, stats } = await start({ platform });
    const batch = async (size) => (await fetch(`${httpUrl}/${Array(size).fill('q')}?batch=1`)).json();
    expect(await batch(1000)).toEqual(Array(1000).fill({ result: { data: 1 } }));
    expect((await batch(1001)).error.data.code).toBe('BAD_REQUEST');
    expect(stats.refusals.maxBatchSize).toBe(1);
  });
});
