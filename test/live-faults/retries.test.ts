// Runs the examples of docs/realtime/retries.md as they are written.
import { randomUUID } from 'node:crypto';
import { readFileSync, rmSync } from 'node:fs';
import { resolve } from 'node:path';
import { createTRPCClient, createWSClient, wsLink } from '@trpc/client';
import { TRPCPubSub } from 'nestjs-trpc-gateway';
import { redisBroker } from 'nestjs-trpc-gateway/redis';
import { Pool } from 'pg';
import { WebSocket } from 'ws';
import { collect, range } from '../pubsub/support.js';
import { afterTest, startApp, until } from '../support/app.js';
import { writeExamples } from '../support/examples.js';
import { describeWithRedis, startRedis } from '../support/redis.js';
import { startProxy } from '../support/tcp-proxy.js';
import { describeWithPostgres, startPostgres } from './support/postgres.js';

const PAGE = 'docs/realtime/retries.md';
const FOLDER = resolve('test/live-faults/fixtures/.tmp');
const TABLES = /^```sql\n([^]*?)^```$/m.exec(readFileSync(PAGE, 'utf8'))[1];
const example = (name) => import(`${FOLDER}/${name}.ts`);

describeWithPostgres('the examples on retries', () => {
  let postgres, db;
  const rowsOf = async (table) => (await db.query(`SELECT * FROM ${table}`)).rows;

  beforeAll(async () => {
    writeExamples(PAGE, FOLDER);
    postgres = await startPostgres();
    db = new Pool({ connectionString: postgres.url });
  });
  beforeEach(() => db.query(`DROP TABLE IF EXISTS orders, outbox; ${TABLES}`));
  afterAll(async () => {
    await db.end();
    await postgres.stop();
    rmSync(FOLDER, { recursive: true });
  });

  async function start({ pool = db, broker = undefined } = {}) {
    const [{ OrdersRouter }, { OutboxRelay }] = [await example('orders.router'), await example('outbox.relay')];
    const providers = [OrdersRouter, OutboxRelay, { provide: Pool, useValue: pool }];
    const server = await startApp({ providers, options: { broker } });
    return { ...server, relay: () => server.app.get(OutboxRelay).relay() };
  }

  /** Places an order, and cuts the socket after the commit, before the reply has reached the client. */
  async function placeThroughCut(links, id) {
    const { origin } = await start();
    const proxy = await startProxy(() => Number(new URL(origin).port));
    afterTest(() => proxy.close());
    let opens = 0;
    const url = `ws://127.0.0.1:${proxy.port}/trpc`;
    const socket = createWSClient({ url, WebSocket, retryDelayMs: () => 20, onOpen: () => opens++ });
    afterTest(() => socket.close());
    await until(() => opens === 1);
    proxy.dropReplies();
    const client = createTRPCClient({ links: [...links, wsLink({ client: socket })] });
    const outcome = Promise.allSettled([client.orders.place.mutate({ id, item: 'tea' })]);
    await until(async () => (await rowsOf('orders')).length === 1);
    proxy.cut();
    return (await outcome)[0];
  }

  it('without a retry, a mutation that has committed fails when its socket is cut', async () => {
    const { status, reason } = await placeThroughCut([], randomUUID());
    expect([status, reason.data]).toEqual(['rejected', undefined]);
  });

  it('with the retry, the mutation succeeds, and leaves one order and one event', async () => {
    const id = randomUUID();
    expect(await placeThroughCut([(await example('retry-orders')).retryOrders], id)).toMatchObject({ value: { id } });
    expect([await rowsOf('orders'), await rowsOf('outbox')]).toMatchObject([[{ id }], [{ payload: { id } }]]);
  });

  describeWithRedis('the outbox', () => {
    it('gives each event once, in order and with its Date, after a relay has failed and two others take over', async () => {
      const redis = await startRedis();
      afterTest(() => redis.stop());
      const broker = redisBroker({ url: redis.url });
      const query = (text, values) =>
        /^DELETE/.test(text) ? Promise.reject(new Error('died')) : db.query(text, values);
      const first = await start({ pool: { query }, broker });
      for (const item of range(5)) await first.client().orders.place.mutate({ id: randomUUID(), item: `${item}` });
      await expect(first.relay()).rejects.toThrow('died');
      await first.close();

      const others = [await start({ broker }), await start({ broker })];
      const [pubsub, { placed }] = [others[0].app.get(TRPCPubSub), await example('outbox.relay')];
      expect(await pubsub.position(placed, {})).toMatch(/^1\.1\./);
      await Promise.all(others.map(({ relay }) => relay()));
      await pubsub.end(placed, {});
      const { data } = await collect(pubsub.subscribe(placed, {}, { from: 'start' }));
      expect(data).toEqual(await rowsOf('orders ORDER BY item'));
      expect([data.length, data[0].placed_at, await rowsOf('outbox')]).toEqual([5, expect.any(Date), []]);
    });
  });
});
