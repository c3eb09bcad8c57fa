import { describe, expect, it } from '@jest/globals';
import { UseGuards } from '@nestjs/common';
import { APP_GUARD } from '@nestjs/core';
import { ThrottlerGuard, ThrottlerModule } from '@nestjs/throttler';
import superjson from 'superjson';
import { Tags } from '../../lib/live/tags/tags';
import { PLATFORMS, request, until, watch } from '../support/app';
import { item, shows, startLive, WAYS } from './support';

describe.each(PLATFORMS)('on %s', (platform) => {
  it.each(WAYS)('a watch over %s with asRoutes %s follows its query', async (transport, asRoutes) => {
    const store = { a: 1, b: 1 };
    const {
      app: nest,
      client,
      reads,
      stats,
      errors,
      warnings,
    } = await startLive({
      platform,
      options: { asRoutes, transformer: superjson },
      decorators: [UseGuards({ canActivate: (context) => context.switchToHttp().getRequest().headers.key === 'k' })],
      read: (id, live) => (live.dependOn(item, { id }), { count: store[id], at: new Date(0) }),
      write: (id, live) => (store[id]++, live.invalidate(item, { id })),
    });
    const { app } = client(transport, { headers: { key: 'k' } });
    const watcher = watch(app.get, 'a');
    await watcher.received(1);
    expect(stats.subscriptions).toBe(1);
    await app.write.mutate('b');
    await app.write.mutate('a');
    expect(await watcher.received(2)).toEqual([1, 2].map((count) => ({ count, at: new Date(0) })));
    expect(reads).toEqual(['a', 'a']);
    expect(await app.get.query('b')).toEqual({ count: 2, at: new Date(0) });

    const refused = await watch(client(transport).app.get, 'a').ended();
    expect([refused.error.data.code, refused.events]).toEqual(['FORBIDDEN', []]);
    const notLive = await watch(app.plain).ended();
    expect(notLive.error.data.code).toBe('NOT_FOUND');
    expect(notLive.error.message).toContain('"live: true"');

    watcher.unsubscribe();
    await until(() => stats.subscriptions === 0);
    expect([errors, warnings, nest.get(Tags).index.dependents.size]).toEqual([[], [], 0]);
  });
});

it.each([false, true])('sends patches to a client that asks for them (shared: %s)', async (shared) => {
  const rows = Array.from({ length: 50 }, (_, id) => ({ id, title: `row ${id}` }));
  const { socket, client, live } = await startLive({
    live: { shared },
    read: (id, live) => (live.dependOn(item, { id }), rows),
  });
  const patched = await socket();
  patched.send(request(1, 'subscription', 'app.get', { '~live': 1, input: 'a' }));
  const whole = watch(client().app.get, 'a');
  await Promise.all([patched.received(2), whole.received(1)]);
  rows[7].title = 'changed';
  await live.invalidate(item, { id: 'a' });
  await shows(whole, rows);
  const [, first, second] = (await patched.received(3)).map(({ result }) => result.data);
  expect(first.value).toHaveLength(50);
  expect(second.base).toBe(first.revision);
  expect(JSON.stringify(second.patch)).toMatch(/^.{1,100}changed.{1,100}$/);
});

it.each(['ws', 'http'])(
  "the app's middleware and a throttler judge a watch over %s once, at its start",
  async (link) => {
    let value = 0;
    const requireKey = (req, res, next) => (req.headers.key ? next() : res.status(401).json({ message: 'No key' }));
    const { client, live } = await startLive({
      options: { asRoutes: true },
      live: { throttleMs: 0 },
      imports: [ThrottlerModule.forRoot([{ ttl: 60_000, limit: 1 }])],
      providers: [{ provide: APP_GUARD, useClass: ThrottlerGuard }],
      setup: (app) => app.use('/trpc/app.get', requireKey),
      read: (id, live) => (live.dependOn(item, { id }), value),
    });
    expect((await watch(client(link).app.get, 'a').ended()).error.data.code).toBe('UNAUTHORIZED');
    const { get } = client(link, { headers: { key: 'k' } }).app;
    const watcher = watch(get, 'a');
    for (const next of [1, 2]) {
      await watcher.received(next);
      value = next;
      await live.invalidate(item, { id: 'a' });
    }
    await shows(watcher, 2);
    const { data } = (await watch(get, 'a').ended()).error;
    expect(data).toMatchObject({ code: 'TOO_MANY_REQUESTS', retryAfterMs: expect.any(Number) });
  },
);

it('responseMeta sees a watch as a subscription, and a client that also accepts JSON gets the query', async () => {
  const types = [];
  const { client, httpUrl } = await startLive({
    options: { responseMeta: ({ type }) => (types.push(type), {}) },
    live: { refreshMs: 60_000 },
    read: () => 1,
  });
  await watch(client('http').app.get).received(1);
  const response = await fetch(`${httpUrl}/app.get`, { headers: { accept: 'application/json, text/event-stream' } });
  expect([await response.text(), types]).toEqual(['{"result":{"data":1}}', ['subscription', 'query']]);
});
