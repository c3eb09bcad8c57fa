import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { connect } from 'node:net';
import { Input, Mutation, Query, Router, Subscription } from 'nestjs-trpc-gateway';
import { afterTest, PLATFORMS, startApp, until } from '../../support/app.js';

const storage = new AsyncLocalStorage();
const PAGE = 'x'.repeat(100_000);

@Router('')
class Calls {
  started = 0;
  turn = 0;

  @Query() turnOf() {
    return [this.turn, storage.getStore()];
  }
  @Query() page() {
    this.started++;
    return PAGE;
  }
  @Query() huge() {
    return PAGE.repeat(200);
  }
  @Mutation() save(@Input() size) {
    this.started++;
    return 'x'.repeat(size);
  }
  @Subscription() async *pages() {
    for (;;) yield PAGE;
  }
}

async function start(platform, http = {}) {
  const setup = (app) => app.use((_req, _res, next) => storage.run('request', next));
  const server = await startApp({ platform, providers: [Calls], options: { http, asRoutes: false }, setup });
  /** Sends a GET, and reads nothing until the test resumes the socket. */
  const request = (path, headers = '') => {
    const socket = connect(new URL(server.origin).port, '127.0.0.1').on('error', () => {});
    afterTest(() => socket.destroy());
    socket.pause().write(`GET /trpc/${path} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n${headers}\r\n`);
    return socket;
  };
  return { ...server, request, calls: server.app.get(Calls) };
}

const batchOf = (count, path) => `${Array(count).fill(path)}?batch=1`;
const STREAMED = 'trpc-accept: application/jsonl\r\n';

it('a batch starts 32 calls in a turn of the event loop, all in the async context of its request', async () => {
  const { client, calls } = await start('express');
  let ticker;
  const tick = () => (calls.turn++, (ticker = setImmediate(tick)));
  tick();
  afterTest(() => clearImmediate(ticker));
  for (const api of [client('http'), client('stream')]) {
    const results = await Promise.all(Array.from({ length: 100 }, () => api.turnOf.query()));
    const turns = results.map(([turn]) => turn);
    expect([...new Set(turns)].map((turn) => turns.filter((other) => other === turn).length)).toEqual([32, 32, 32, 4]);
    expect(new Set(results.map(([, store]) => store))).toEqual(new Set(['request']));
  }
});

it('maxBatchResponseBytes fails the calls past it, and hides no mutation that ran', async () => {
  const { client, calls, stats } = await start('express', { maxBatchResponseBytes: 250_000 });
  const api = client('http');
  const outcomes = (count, call) =>
    Promise.all(
      Array.from({ length: count }, () =>
        call().then(
          () => 'ok',
          (error) => error.data.code,
        ),
      ),
    );
  expect(await outcomes(40, () => api.page.query())).toEqual([
    ...Array(3).fill('ok'),
    ...Array(37).fill('PAYLOAD_TOO_LARGE'),
  ]);
  expect(await outcomes(40, () => api.save.mutate(10_000))).toEqual([
    ...Array(32).fill('ok'),
    ...Array(8).fill('PAYLOAD_TOO_LARGE'),
  ]);
  expect([calls.started, stats.refusals.maxBatchResponseBytes]).toEqual([64, 2]);
});

describe.each(PLATFORMS)('on %s', (platform) => {
  it('a streamed batch goes on when its client reads again', async () => {
    const { request, calls, stats } = await start(platform);
    const socket = request(batchOf(300, 'page'), STREAMED);
    await until(() => stats.bufferedBytes > 0);
    await once(socket.resume(), 'close');
    expect([calls.started, socket.bytesRead > 300 * PAGE.length]).toEqual([300, true]);
  });

  it('sendTimeoutMs cuts off a client that does not read, and the rest of its streamed batch never starts', async () => {
    const { request, calls, stats, errors } = await start(platform, { sendTimeoutMs: 50 });
    request(batchOf(1000, 'page'), STREAMED);
    request('huge');
    request('pages', 'accept: text/event-stream\r\n');
    await until(() => stats.refusals.sendTimeoutMs === 3 && stats.runningCalls + stats.subscriptions === 0);
    expect(calls.started).toBeLessThan(300);
    expect(errors).toEqual([]);
  });
});

it('sendTimeoutMs leaves no timeout on a connection that is kept alive', async () => {
  const { app, httpUrl } = await start('express');
  const server = app.getHttpServer();
  server.keepAliveTimeout = 0;
  const [[socket]] = await Promise.all([
    once(server, 'connection'),
    fetch(`${httpUrl}/page`).then((reply) => reply.text()),
  ]);
  expect(socket.timeout).toBe(0);
});
