import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import * as conventions from '@opentelemetry/semantic-conventions';
import { initTRPC, lazy } from '@trpc/server';
import { AppRouterHost, TRPCPubSub } from 'nestjs-trpc-gateway';
import { TRPCOpenApiModule } from 'nestjs-trpc-gateway/openapi';
import { TRPCTelemetryModule } from 'nestjs-trpc-gateway/otel';
import { afterTest, gate, PLATFORMS, startApp, until, watch } from '../support/app.js';
import { CALLER, hold, rooms, start, TRACE, traced, work } from './app.js';
import { ended, everything, idOf, parentOf, register, spans, unregister, values } from './sdk.js';

const LINKS = ['ws', 'http', 'stream'];
const childrenOf = (parent) => spans().flatMap((span) => (parentOf(span) === idOf(parent) ? span.name : []));
const transportOf = (link) => (link === 'ws' ? 'ws' : 'http');

describe.each(PLATFORMS.flatMap((platform) => [false, true].map((asRoutes) => [platform, asRoutes])))(
  'on %s, with asRoutes: %s',
  (platform, asRoutes) => {
    const boot = (more = {}) => start({ platform, options: { asRoutes }, ...more });

    it.each(LINKS)('each call over %s has a SERVER span, which is active in all of its code', async (link) => {
      const client = (await boot()).client(link, { headers: traced });
      expect(await Promise.all([client.a.read.query(), client.a.read.query()])).toEqual(['acme', 'acme']);
      const calls = await ended('a.read', 2);
      expect(spans().filter(({ kind }) => kind === SpanKind.SERVER)).toEqual(calls);
      for (const call of calls) {
        expect(childrenOf(call).filter((name) => name !== 'context')).toEqual(['middleware', 'guard', 'method']);
        expect(call.status.code).toBe(SpanStatusCode.UNSET);
        expect(call.attributes).toEqual({
          [conventions.ATTR_RPC_SYSTEM_NAME]: 'trpc',
          [conventions.ATTR_RPC_METHOD]: 'a.read',
          [conventions.ATTR_RPC_STATUS_CODE]: 'OK',
          'trpc.type': 'query',
          'trpc.transport': transportOf(link),
        });
      }
      const traces = calls.map((call) => call.spanContext().traceId);
      if (link !== 'ws') return expect([traces, calls.map(parentOf)]).toEqual([Array(2).fill(TRACE), [CALLER, CALLER]]);

      const [handshake] = spans('trpc handshake');
      expect([parentOf(handshake), childrenOf(handshake)]).toEqual([CALLER, ['context']]);
      expect(new Set([...traces, TRACE]).size).toBe(3);
      for (const call of calls) {
        expect(parentOf(call)).toBeUndefined();
        expect(call.links.map(({ context }) => context.spanId)).toEqual([idOf(handshake)]);
      }
    });

    it.each(['ws', 'http'])('a subscription over %s has one span, with its steps and its count', async (link) => {
      await watch((await boot()).client(link).a.steps).ended();
      const [call, ...others] = await ended('a.steps');
      expect(others).toEqual([]);
      expect(call.attributes).toMatchObject({ 'trpc.events': 3, 'rpc.status_code': 'OK', 'trpc.type': 'subscription' });
      expect(childrenOf(call).slice(-5)).toEqual(['middleware', 'guard', 'step', 'step', 'step']);
    });

    it('a REST call has the span of its procedure', async () => {
      const { origin } = await boot({ imports: [TRPCOpenApiModule.forRoot({ title: 'A', version: '1' })] });
      await fetch(`${origin}/api/openapi.json`).then((response) => response.text());
      expect(await (await fetch(`${origin}/api/rest`, { headers: traced })).json()).toBe('acme');
      const [call] = await ended('a.rest');
      expect([parentOf(call), childrenOf(call)]).toEqual([CALLER, ['context', 'middleware', 'guard', 'method']]);
      expect(spans()).toHaveLength(5);
    });
  },
);

it.each(['ws', 'http'])("over %s, deliveries have no spans, and a step is not the publisher's", async (link) => {
  const { client, stats } = await start();
  const { a } = client(link);
  const watched = [watch(a.room, { room: 'x' }), watch(a.relay, { room: 'x' })];
  // A generator subscribes in its first step, of which its client is not told.
  await until(() => watched.every(({ started }) => started) && stats.subscriptions === 2);
  for (const text of ['one', 'two']) await a.send.mutate({ room: 'x', text });
  await Promise.all(watched.map((one) => one.received(2)));
  watched.forEach((one) => one.unsubscribe());

  const [[room], [relay], sends] = await Promise.all([ended('a.room'), ended('a.relay'), ended('a.send', 2)]);
  for (const { attributes } of [room, relay]) {
    expect(attributes).toMatchObject({ 'trpc.events': 2, 'rpc.status_code': 'OK' });
  }
  expect(childrenOf(room).filter((name) => name !== 'context')).toEqual(['middleware', 'guard']);
  expect(spans('step').map(parentOf)).toEqual([idOf(relay), idOf(relay)]);
  expect(spans('publish rooms/:room').map((span) => [span.kind, parentOf(span)])).toEqual(
    sends.map((send) => [SpanKind.PRODUCER, idOf(send)]),
  );
});

it("a streamed query's span lasts as long as its stream, and holds up no other of the batch", async () => {
  const { opened, open } = gate();
  hold.until = opened;
  const { a } = (await start()).client('stream');
  const [chunks] = await Promise.all([a.chunks.query(), a.read.query()]);
  await ended('a.read');
  expect(spans('a.chunks')).toEqual([]);
  open();
  for await (const _ of chunks);
  const [call] = await ended('a.chunks');
  expect([call.attributes['trpc.events'], childrenOf(call).at(-1)]).toEqual([2, 'step']);
});

it('a quick call of a batch is not charged for a slow one', async () => {
  const { opened, open } = gate();
  hold.until = opened;
  const { a } = (await start()).client('http');
  const answers = Promise.all([a.read.query(), a.held.query()]);
  await ended('method');
  const since = performance.now();
  await until(() => performance.now() > since + 30);
  open();
  await answers;
  const [[quick], [slow]] = await Promise.all([ended('a.read'), ended('a.held')]);
  const ms = ({ duration: [seconds, nanos] }) => seconds * 1e3 + nanos / 1e6;
  expect(ms(slow) - ms(quick)).toBeGreaterThan(15);
});

it('a server-side call is an INTERNAL span below the active one, and a stream ends it', async () => {
  const caller = (await start()).app.get(AppRouterHost).appRouter.createCaller({});
  await trace.getTracer('app').startActiveSpan('job', async (job) => {
    await caller.a.read();
    for await (const _ of await caller.a.steps());
    await expect(caller.a.forbidden()).rejects.toThrow();
    const breaks = (await caller.a.breaks())[Symbol.asyncIterator]();
    await expect(breaks.next().then(() => breaks.next())).rejects.toThrow('broken');
    job.end();
  });
  const calls = spans().filter((span) => parentOf(span) === idOf(spans('job')[0]));
  expect(
    calls.map(({ name, kind, attributes: all }) => [name, kind, all['rpc.status_code'], all['trpc.events']]),
  ).toEqual([
    ['a.read', SpanKind.INTERNAL, 'OK', undefined],
    ['a.steps', SpanKind.INTERNAL, 'OK', 3],
    ['a.forbidden', SpanKind.INTERNAL, 'FORBIDDEN', undefined],
    ['a.breaks', SpanKind.INTERNAL, 'INTERNAL_SERVER_ERROR', 1],
  ]);
});

it.each(['ws', 'http'])('the first call of a lazy plain router over %s has its name', async (link) => {
  const t = initTRPC.create();
  const late = lazy(async () => t.router({ read: t.procedure.query(() => work('method')) }));
  await (await start({ options: { routers: { plain: t.router({ late }) } } })).client(link).plain.late.read.query();
  const [call] = await ended('plain.late.read');
  expect([call.attributes['rpc.method'], childrenOf(call).at(-1)]).toEqual(['plain.late.read', 'method']);
});

it.each(LINKS)("over %s, no input, output, token or topic's param is recorded", async (link) => {
  const { app, client } = await start({ options: { asRoutes: true } });
  const secrets = { headers: { authorization: 'SECRET' }, connectionParams: { token: 'SECRET' } };
  const { a } = client(link, secrets);
  const room = watch(a.room, { room: 'SECRET' });
  await until(() => room.started);
  await a.send.mutate({ room: 'SECRET', text: 'SECRET' });
  await room.received(1);
  room.unsubscribe();
  await expect(a.crash.query('SECRET')).rejects.toThrow();
  await expect(app.get(TRPCPubSub).publish(rooms, { room: ['SECRET'] }, '')).rejects.toThrow('SECRET');
  await Promise.all(['a.room', 'a.crash'].map((name) => ended(name)));

  expect(await everything()).not.toContain('SECRET');
  expect(spans('a.crash')[0].events[0].attributes).toEqual({
    'exception.type': 'RangeError',
    'exception.stacktrace': expect.stringMatching(/^RangeError\n {4}at Routes\.crash /),
  });
  expect(spans('publish rooms/:room').map(({ status }) => status.code)).toEqual([
    SpanStatusCode.UNSET,
    SpanStatusCode.ERROR,
  ]);
});

describe('set-up', () => {
  it('fails without TRPCModule', async () => {
    const starting = startApp({ options: null, imports: [TRPCTelemetryModule.forRoot()] });
    await expect(starting).rejects.toThrow('TRPCTelemetryModule needs TRPCModule.forRoot()');
  });

  it('warns without an SDK, and records once there is one', async () => {
    unregister();
    const { client, warnings } = await start();
    expect(warnings).toEqual([expect.stringContaining('No OpenTelemetry SDK is registered')]);
    const { a } = client('ws');
    await a.read.query();
    register();
    await a.read.query();
    await ended('a.read');
    expect(await values('rpc.server.call.duration')).toEqual({ 'trpc a.read query ws OK': 1 });
  });

  it("keeps a link that is added to one call's span from the socket's other calls", async () => {
    // Sentry's tracer keeps the array of links that it is given, and its addLink() appends to that array.
    const tracer = Object.getPrototypeOf(trace.getTracer('any'));
    const { startSpan } = tracer;
    afterTest(() => (tracer.startSpan = startSpan));
    tracer.startSpan = function (name, options, parent) {
      const span = startSpan.call(this, name, options, parent);
      if (name === 'a.read') options.links.push({ context: span.spanContext() });
      return span;
    };
    const { a } = (await start()).client('ws');
    await a.read.query();
    await a.read.query();
    await until(() => spans('a.read').length === 2);
    expect(spans('a.read').map(({ links }) => links.length)).toEqual([1, 1]);
  });

  it('records once if it is imported twice', async () => {
    const { client, warnings } = await start({ imports: [TRPCTelemetryModule.forRoot()] });
    await client('ws').a.read.query();
    expect([(await ended('a.read')).length, warnings]).toEqual([1, []]);
    expect(await values('trpc.server.sockets')).toEqual({ '': 1 });
  });

  it('serves calls though a span processor throws, and says so once', async () => {
    const onStart = ({ name }) => name.startsWith('a.') && JSON.parse('{');
    register({ processors: [{ onStart, onEnd() {} }] });
    const { client, errors } = await start();
    for (const link of LINKS) expect(await client(link).a.read.query()).toBe('none');
    expect(errors).toEqual([expect.stringContaining('The OpenTelemetry SDK threw')]);
  });
});
