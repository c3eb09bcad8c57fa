// The same router behind our transport and behind tRPC's own adapter. docs/reference/http.md lists the differences that we mean.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { describe, expect, it } from '@jest/globals';
import { initTRPC, lazy, tracked, TRPCError } from '@trpc/server';
import { createHTTPHandler } from '@trpc/server/adapters/standalone';
import fc from 'fast-check';
import superjson from 'superjson';
import { afterTest, startApp } from '../../support/app.js';
import { mostly, requests, RUNS } from './generated-requests.js';
import { JSON_TYPE, send } from './raw.js';

const refuse = (code) => {
  throw new TRPCError({ code, message: 'No' });
};

function routerOf(t) {
  const any = t.procedure.input((input) => input);
  return t.router({
    echo: any.query(({ input, ctx }) => ({ input, params: ctx.params, at: new Date(0) })),
    nothing: any.query(() => undefined),
    taken: any.query(() => refuse('CONFLICT')),
    later: any.query(() => ({ now: 1, soon: Promise.resolve({ deep: Promise.resolve(2) }) })),
    rows: any.query(async function* () {
      yield { row: 1 };
      yield undefined;
      return 'end';
    }),
    broken: any.query(async function* () {
      yield 1;
      refuse('TIMEOUT');
    }),
    save: any.mutation(({ input }) => (input instanceof ReadableStream ? 'bytes' : { saved: input })),
    deny: any.mutation(() => refuse('FORBIDDEN')),
    feed: any.subscription(async function* () {
      yield 'plain';
      yield tracked('1', { at: new Date(0) });
      yield 'plain again';
    }),
    fails: any.subscription(async function* () {
      yield tracked('1', 1);
      refuse('CONFLICT');
    }),
    locked: any.subscription(() => refuse('UNAUTHORIZED')),
    lazy: lazy(async () => t.router({ hello: any.query(() => 'hello') })),
  });
}

function create({ req, info }) {
  if (req.headers['x-fail']) refuse('UNAUTHORIZED');
  return { params: info.connectionParams };
}

const responseMeta = ({ ctx, paths, type, data, errors, eagerGeneration, info }) => ({
  status: info?.url.searchParams.has('teapot') ? 418 : undefined,
  headers: {
    'x-meta': encodeURI(
      JSON.stringify([!!ctx, paths, type, data.length, errors.map(({ code }) => code), eagerGeneration]),
    ),
    vary: ['x-user'],
    'set-cookie': ['a=1', 'b=2'],
  },
});

async function startBoth(platform, { transformer, http = {}, ...more }) {
  class AppContext {
    create = create;
  }
  const t = initTRPC.create({ transformer, jsonl: more.jsonl, sse: more.sse, isDev: false });
  const routers = { api: routerOf(t) };
  const options = { routers, transformer, http, context: AppContext, isDev: false, ...more };
  const ours = await startApp({ platform, providers: [AppContext], options });
  const router = t.router({ api: lazy(async () => routerOf(t)) });
  const handler = createHTTPHandler({
    router,
    basePath: '/trpc/',
    createContext: create,
    ...http,
    responseMeta: more.responseMeta,
  });
  const stock = createServer(handler).listen(0, '127.0.0.1');
  await once(stock, 'listening');
  afterTest(() => new Promise((resolve) => stock.close(resolve)));
  return async (request) => {
    const replies = await Promise.all(
      [ours.origin, `http://127.0.0.1:${stock.address().port}`].map((at) => send(at, request)),
    );
    const [got, expected] = replies.map((reply) => comparable(reply, transformer));
    expect({ request, ...got }).toEqual({ request, ...expected });
    return got;
  };
}

/** Holes are numbered as results happen to come, so a stream is compared by what fills them. */
function assemble(text, transformer) {
  const [head, ...lines] = text
    .trim()
    .split('\n')
    .map((line) => (transformer ? transformer.parse(line) : JSON.parse(line)));
  const fill = (id) =>
    lines.filter(([own]) => own === id).map(([, step, value]) => [step, Array.isArray(value) ? decode(value) : value]);
  const decode = ([value, ...holes]) => ({ value, holes: holes.map(([key, kind, id]) => [key, kind, fill(id)]) });
  return Object.values(head).map(decode);
}

function comparable({ status, headers, text }, transformer) {
  const isStreamed = /^(\{"json":)?\{"0":\[/.test(text);
  // tRPC leaves out the last quote of one message, and the path of a stream that came without JSONL.
  const body = text.replace(/(content-type \\"[^"\\]*)\\"/, '$1').replace(/("httpStatus":415),"path":"[^"]*"/g, '$1');
  const {
    vary,
    allow,
    'cache-control': cache,
    'x-accel-buffering': buffering,
    'set-cookie': cookies,
    'x-meta': meta,
  } = headers;
  // And it calls the error of a whole request plain text.
  const type =
    status === 204 ? undefined : headers['content-type'].split(';')[0].replace('text/plain', 'application/json');
  return {
    status,
    type,
    vary,
    allow,
    // We add no-store if the head leaves while a generator or promise could still ask for it.
    cache: isStreamed && cache?.endsWith('no-store') ? undefined : cache,
    buffering,
    cookies,
    meta,
    body: isStreamed ? assemble(text, transformer) : body,
  };
}

const STREAM = { 'trpc-accept': 'application/jsonl' };
const post = (url, body, headers = JSON_TYPE) => ({ method: 'POST', url, headers, body });
const TABLE = [
  [204, { method: 'HEAD', url: '/trpc/api.echo' }],
  [200, { url: '/trpc/api%2Eecho?connectionParams=%7B%22a%22:%22b%22%7D' }],
  [200, { url: '/trpc/api.nothing?input=' }],
  [200, { url: '/trpc/api.lazy.hello' }],
  [404, { url: '/trpc/api.lazy.nowhere' }],
  [404, { url: '/trpc/api.echo,api.echo' }],
  [404, { url: '/trpc/constructor' }],
  [400, { url: '/trpc/api.echo?input=%7B' }],
  [400, { url: '/trpc/api.echo?batch=1&input=%5B1%5D' }],
  [400, { url: '/trpc/api.echo,api.save?batch=1' }],
  [400, { url: '/trpc/api.feed?batch=1' }],
  [400, { url: '/trpc/api.echo', headers: STREAM }],
  [400, { url: `/trpc/${Array(6).fill('api.echo')}?batch=1` }],
  [207, { url: '/trpc/api.echo,api.taken,nowhere,api.rows?batch=1' }],
  [401, { url: '/trpc/api.echo,api.nothing?batch=1', headers: { 'x-fail': '1' } }],
  [405, { url: '/trpc/api.save' }],
  [405, { method: 'PUT', url: '/trpc/api.save', headers: JSON_TYPE, body: '{}' }],
  [405, { url: '/trpc/api.save', headers: { 'content-type': 'multipart/form-data' } }],
  [415, { url: '/trpc/api.later' }],
  [415, post('/trpc/api.save', '{}', {})],
  [415, post('/trpc/api.save', 'a=1', { 'content-type': 'application/x-www-form-urlencoded' })],
  [200, post('/trpc/api.save', '')],
  [200, post('/trpc/api.save', '\ufeff{"json":"é"}', { 'content-type': 'APPLICATION/json ; charset=utf-8' })],
  [200, post('/trpc/api.save', 'abc', { 'content-type': 'application/octet-stream' })],
  [200, post('/trpc/api.save', '--x--', { 'content-type': 'multipart/form-data; boundary=x' })],
  [200, { url: '/trpc/api.later,api.rows,api.broken,api.taken,api.nothing?batch=1', headers: STREAM }],
  [200, { url: '/trpc/api.feed' }],
  [200, { url: '/trpc/api.feed?lastEventId=9' }],
  [200, { url: '/trpc/api.fails' }],
  [200, { url: '/trpc/api.locked' }],
  [200, { url: '/trpc/api.feed', headers: { 'x-fail': '1' } }],
];

describe.each([
  ['express', 'JSON', {}],
  ['fastify', 'JSON, with responseMeta', { responseMeta, sse: { client: { reconnectAfterInactivityMs: 90_000 } } }],
  [
    'express',
    'superjson, with responseMeta',
    { transformer: superjson, responseMeta, jsonl: { contentType: 'application/jsonl' } },
  ],
  ['fastify', 'superjson, with queries as POST', { transformer: superjson, http: { allowMethodOverride: true } }],
])('on %s and %s, tRPC gives the same reply', (platform, _, options) => {
  it('to a table of requests, and to generated ones', async () => {
    const compare = await startBoth(platform, { ...options, http: { maxBatchSize: 5, ...options.http } });
    for (const [status, request] of TABLE)
      expect([request, (await compare(request)).status]).toEqual([request, status]);
    if (options.responseMeta) expect((await compare({ url: '/trpc/api.echo?teapot' })).status).toBe(418);

    const wrap = (value) => JSON.stringify(options.transformer ? superjson.serialize(value) : value);
    const generated = requests({
      paths: {
        queries: ['api.echo', 'api.nothing', 'api.taken', 'api.later', 'api.rows', 'api.broken', 'nowhere'],
        mutations: ['api.save', 'api.deny'],
        subscriptions: ['api.feed', 'api.fails', 'api.locked'],
      },
      inputs: mostly(
        fc.oneof(fc.string(), fc.integer(), fc.record({ a: fc.boolean() })).map(wrap),
        fc.constant(undefined),
      ),
      damage: (text) => mostly(fc.constant(text), fc.constant(text.slice(0, -1) + ','), fc.constant('')),
    });
    await fc.assert(
      fc.asyncProperty(generated, async (request) => void (await compare(request))),
      RUNS,
    );
  });
});

it('refuses a batch as tRPC does when batching is off', async () => {
  const compare = await startBoth('express', { http: { allowBatching: false } });
  expect((await compare({ url: '/trpc/api.echo?batch=1' })).status).toBe(400);
  expect((await compare({ url: '/trpc/api.echo' })).status).toBe(200);
});
