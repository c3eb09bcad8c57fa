import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { afterEach } from '@jest/globals';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { Test } from '@nestjs/testing';
import {
  createTRPCClient,
  createWSClient,
  httpBatchLink,
  httpBatchStreamLink,
  httpSubscriptionLink,
  splitLink,
  wsLink,
} from '@trpc/client';
import { EventSource } from 'eventsource';
import { TRPCModule, TRPCStats } from 'nestjs-trpc-gateway';
import { WebSocket } from 'ws';

/** `npm run test:node-adapter` runs the tests that use this table on the third platform, which only Nest 12 has. */
export const PLATFORMS = process.env.TEST_PLATFORMS?.split(',') ?? ['express', 'fastify'];
/** `npm run test:package` runs some of these tests on older ones. */
export const NEST_MAJOR = parseInt(JSON.parse(readFileSync('node_modules/@nestjs/core/package.json', 'utf8')).version);

const cleanups = [];

/** Runs `cleanup` after the current test, the latest first. */
export function afterTest(cleanup) {
  cleanups.push(cleanup);
}

afterEach(async () => {
  while (cleanups.length > 0) await cleanups.pop()();
});

/** A Nest logger that keeps what it is told. */
export function recordingLogger() {
  const errors = [];
  const warnings = [];
  // On a busy machine, Nest 10 warns that hashing a module is slow.
  const record = (list) => (message, detail) =>
    detail === 'ModuleTokenFactory' || list.push([message, detail].filter(Boolean).join('\n'));
  return { errors, warnings, logger: { log() {}, error: record(errors), warn: record(warnings) } };
}

/** `undefined` for Express, which is Nest's default. `platform` may also be an adapter. */
export async function adapterFor(platform, adapterOptions = undefined) {
  if (platform === 'express') return undefined;
  if (platform === 'fastify') return new FastifyAdapter(adapterOptions);
  return platform === 'node' ? new (await import('@nestjs/platform-node')).NodeAdapter(adapterOptions) : platform;
}

/**
 * Starts an app on a free loopback port, and closes it after the test.
 * `options` are those of `TRPCModule.forRoot()`; `setup(app)` stands for main.ts; the rest is module metadata.
 */
export async function startApp({
  options = {},
  platform = PLATFORMS[0],
  setup,
  adapterOptions,
  appOptions,
  port = 0,
  ...metadata
}) {
  const { errors, warnings, logger } = recordingLogger();
  const imports = [...(options ? [TRPCModule.forRoot(options)] : []), ...(metadata.imports ?? [])];
  const module = await Test.createTestingModule({ ...metadata, imports })
    .setLogger(logger)
    .compile();
  const adapter = await adapterFor(platform, adapterOptions);
  const app = adapter ? module.createNestApplication(adapter, appOptions) : module.createNestApplication(appOptions);
  // As NestFactory does. Without it, an older Nest has no app.use() on Fastify.
  if (NEST_MAJOR < 12) await app.getHttpAdapter().init();
  let closing;
  const close = () => (closing ??= app.close());
  await setup?.(app);
  await app.listen(port, '127.0.0.1');
  afterTest(close);

  const host = `127.0.0.1:${app.getHttpServer().address().port}`;
  const basePath = options?.basePath ?? '/trpc';
  const urls = { origin: `http://${host}`, httpUrl: `http://${host}${basePath}`, wsUrl: `ws://${host}${basePath}` };
  return {
    app,
    close,
    errors,
    warnings,
    ...urls,
    stats: app.get(TRPCStats),
    /** The stock client. `'http'` and `'stream'` use SSE for subscriptions. */
    client: (transport = 'ws', clientOptions = {}) =>
      createClient(transport, urls, { transformer: options?.transformer, ...clientOptions }),
    socket: (query = '', socketOptions = {}) => openSocket(urls.wsUrl + query, socketOptions),
  };
}

/** Inside jest, what Node's own `json()` makes is no plain object, and superjson would leave it as it is. */
async function fetchInRealm(url, init) {
  const response = await fetch(url, init);
  return Object.assign(response, { json: async () => JSON.parse(await response.text()) });
}

export function createClient(transport, { httpUrl, wsUrl }, { transformer, headers = {}, ...rest } = {}) {
  if (transport === 'ws') {
    const WithHeaders = class extends WebSocket {
      constructor(url) {
        super(url, { headers });
      }
    };
    const client = createWSClient({ url: wsUrl, WebSocket: WithHeaders, ...rest });
    afterTest(() => client.close());
    return createTRPCClient({ links: [wsLink({ client, transformer })] });
  }
  const withHeaders = (url, init) => fetch(url, { ...init, headers: { ...init.headers, ...headers } });
  const sse = httpSubscriptionLink({
    url: httpUrl,
    transformer,
    EventSource,
    eventSourceOptions: { fetch: withHeaders },
    ...rest,
  });
  const calls = (transport === 'stream' ? httpBatchStreamLink : httpBatchLink)({
    url: httpUrl,
    transformer,
    headers,
    fetch: fetchInRealm,
  });
  return createTRPCClient({
    links: [splitLink({ condition: (op) => op.type === 'subscription', true: sse, false: calls })],
  });
}

/** Resolves with what `check` gives once that is truthy. */
export async function until(check, timeoutMs = 20_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    const result = await check();
    if (result) return result;
    if (Date.now() > deadline) throw new Error(`Never became true: ${check}`);
    await new Promise((resolve) => setTimeout(resolve, 5));
  }
}

/** Subscribes with the stock client, and records what happens. */
export function watch(procedure, input = undefined) {
  const state = { events: [], started: false, completed: false, error: undefined };
  const subscription = procedure.subscribe(input, {
    onStarted: () => (state.started = true),
    onData: (event) => state.events.push(event),
    onError: (error) => (state.error = error),
    onComplete: () => (state.completed = true),
  });
  state.unsubscribe = () => subscription.unsubscribe();
  state.ended = () => until(() => state.completed || state.error).then(() => state);
  state.received = (count) => until(() => state.events.length >= count).then(() => state.events);
  afterTest(state.unsubscribe);
  return state;
}

/** A bare socket that records its messages, parsed where they are JSON. */
export async function openSocket(url, options = {}) {
  const ws = new WebSocket(url, options);
  const messages = [];
  afterTest(() => ws.terminate());
  ws.on('message', (data) => messages.push(/^[[{]/.test(String(data)) ? JSON.parse(String(data)) : String(data)));
  const closed = new Promise((resolve) => ws.on('close', (code, reason) => resolve({ code, reason: `${reason}` })));
  await once(ws, 'open');
  ws.on('error', () => {});
  return {
    ws,
    messages,
    closed,
    send: (message) => ws.send(typeof message === 'string' ? message : JSON.stringify(message)),
    received: (count) => until(() => messages.length >= count).then(() => messages),
    reply: (id) => until(() => messages.find((message) => message.id === id)),
  };
}

export const request = (id, method, path, input = undefined, more = {}) => ({
  id,
  method,
  params: { path, input, ...more },
});

/** A promise that the test settles. */
export function gate() {
  let open;
  const opened = new Promise((resolve) => (open = resolve));
  return { opened, open };
}
