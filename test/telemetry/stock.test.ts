import { fork } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, rmSync } from 'node:fs';
import { SpanKind } from '@opentelemetry/api';
import { afterTest, createClient, PLATFORMS, until, watch } from '../support/app.js';

const INSTALLED = 'test/telemetry/stock/node_modules/nestjs-trpc-gateway';
const CALLER = '00f067aa0ba902b7';
const traceparent = `00-4bf92f3577b34da6a3ce929d0e0e4736-${CALLER}-01`;

let child;
let exited;

beforeAll(() => {
  rmSync(INSTALLED, { recursive: true, force: true });
  for (const name of ['package.json', 'dist/cjs']) cpSync(name, `${INSTALLED}/${name}`, { recursive: true });
  child = fork('test/telemetry/stock/app.cjs', { execArgv: [] });
  exited = once(child, 'exit');
});
afterAll(() => (child.kill(), exited));

async function ask(...command) {
  child.send(command);
  const [{ value }] = await Promise.race([once(child, 'message'), exited.then(() => Promise.reject('The app ended'))]);
  return value;
}

async function start(options) {
  const host = `127.0.0.1:${await ask('start', options)}`;
  afterTest(() => ask('close'));
  const urls = { httpUrl: `http://${host}/trpc`, wsUrl: `ws://${host}/trpc?token=SECRET` };
  return { host, client: (link) => createClient(link, urls, { headers: { traceparent } }) };
}

/** Makes two calls at once and a subscription, and gives what was recorded. */
async function exercise({ a }) {
  await Promise.all([a.read.query('SECRET'), a.read.query('SECRET')]);
  await watch(a.steps, 'SECRET').ended();
  const { spans, seen } = await until(() => ask('take'));
  const ancestorsOf = (span) => {
    const parent = spans.find(({ spanId }) => spanId === span.parent);
    return parent ? [parent, ...ancestorsOf(parent)] : [];
  };
  const named = (...names) => spans.filter(({ name }) => names.includes(name));
  const requests = spans.filter(({ scope }) => scope === 'http');
  return { spans, seen, ancestorsOf, named, requests, calls: named('a.read', 'a.steps') };
}

describe.each(PLATFORMS.flatMap((platform) => [false, true].map((asRoutes) => [platform, asRoutes])))(
  'on %s, with asRoutes: %s',
  (platform, asRoutes) => {
    it.each(['http', 'stream'])('a call over %s is below the span of its request', async (link) => {
      const { client } = await start({ platform, asRoutes });
      const { spans, calls, requests, named, ancestorsOf } = await exercise(client(link));
      expect(requests.map(({ parent }) => parent)).toEqual([CALLER, CALLER]);
      expect(calls.map((call) => ancestorsOf(call).at(-1))).toEqual([requests[0], requests[0], requests[1]]);
      expect(spans.filter(({ kind }) => kind === SpanKind.SERVER)).toHaveLength(5);
      expect(named('db').map((span) => ancestorsOf(span)[0])).toEqual([...calls, calls[2]]);
      // The middleware's own work for a call of the batch is a part of that call.
      const owners = named('session').flatMap((span) => ancestorsOf(span).filter((above) => calls.includes(above)));
      expect(owners).toEqual(asRoutes ? calls.slice(0, 2) : []);
      expect(spans.some(({ scope }) => scope === 'express')).toBe(platform === 'express');
    });

    it("a socket's call is a trace of its own, linked to the handshake", async () => {
      const { client } = await start({ platform, asRoutes });
      const { spans, calls, named, ancestorsOf, seen } = await exercise(client('ws'));
      const [handshake] = named('trpc handshake');
      expect(handshake.parent).toBe(CALLER);
      expect(calls.map(({ parent, links }) => [parent, links])).toEqual(Array(3).fill([undefined, [handshake.spanId]]));
      expect(spans.filter(({ kind }) => kind === SpanKind.SERVER)).toEqual(calls);
      expect(named('db').map((span) => ancestorsOf(span))).toEqual([...calls, calls[2]].map((call) => [call]));
      expect(named('session').map((span) => ancestorsOf(span).at(-1))).toEqual(asRoutes ? [handshake, ...calls] : []);
      expect(JSON.stringify(spans)).not.toContain('SECRET');
      if (asRoutes) expect(seen[1]).toEqual({ url: '/trpc/a.read?token=SECRET&input=%22SECRET%22', traceparent });
    });
  },
);

it('a controller keeps the spans of the Nest instrumentation', async () => {
  const { host } = await start({ asRoutes: true });
  await fetch(`http://${host}/page`).then((response) => response.text());
  const { spans } = await until(() => ask('take'));
  expect(new Set(spans.map(({ scope }) => scope))).toEqual(new Set(['http', 'express', 'nestjs-core', 'app']));
});

it("with a sampler that ignores parents, a synthetic request's span is below its call, and has no query", async () => {
  const { client } = await start({ asRoutes: true, ignoresParents: true });
  const { spans, calls, requests, named, ancestorsOf } = await exercise(client('ws'));
  const above = requests.map((span) => ancestorsOf(span));
  expect(above).toEqual([...named('trpc handshake'), ...calls].map((span) => [span]));
  expect(JSON.stringify(spans)).not.toContain('SECRET');
});

it("without the module too, asRoutes shows the instrumentation none of a socket's inputs", async () => {
  const { client } = await start({ asRoutes: true, hasModule: false });
  const { spans, requests } = await exercise(client('ws'));
  expect(requests).toHaveLength(4);
  expect(JSON.stringify(spans)).not.toContain('SECRET');
});

it("the HTTP instrumentation records a real request's input, unless it is set up as the docs say", async () => {
  for (const redacted of [undefined, ['input', 'connectionParams']]) {
    const { client } = await start({ asRoutes: true, redacted });
    const { spans } = await exercise(client('http'));
    expect(JSON.stringify(spans).includes('SECRET')).toBe(!redacted);
    await ask('close');
  }
});
