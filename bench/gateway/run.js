// npm run bench [-- <scenario>...].
import { execFileSync } from 'node:child_process';
import { cpus } from 'node:os';
import { fileURLToPath } from 'node:url';
import { compare, median, rounded, ROUNDS } from './compare.js';
import { httpCalls, REQUESTS, sseFanOut } from './http-loads.js';
import { startRedis, startServer } from './processes.js';
import { calls, fanOut } from './socket-loads.js';

/** The set-up that the quickstart recommends: `asRoutes` and a live query. It has one middleware. */
const recommended = (platform) => ['ours', platform, 'asRoutes', 'live', 'middleware'];

const PLATFORMS = { express: 'Express', fastify: 'Fastify', node: 'NodeAdapter' };
const WITH_AS_ROUTES = Object.fromEntries(
  Object.entries(PLATFORMS).map(([platform, name]) => [`ours, asRoutes on ${name}`, [recommended(platform)]]),
);
const OTHERS = { 'ours, without asRoutes': [['ours']], "tRPC's adapter": [['stock']], 'bare ws': [['floor']] };
const FOR_CALLS = { ...WITH_AS_ROUTES, ...OTHERS };
/** An event passes no middleware, so one platform stands for all. */
const FOR_EVENTS = { 'ours, asRoutes': [recommended('express')], ...OTHERS };
const ON_SSE = {
  'bare Node': [['floor-sse']],
  'ours on Express': [['ours']],
  'ours on Fastify': [['ours', 'fastify']],
  'ours on NodeAdapter': [['ours', 'node']],
  "tRPC's adapter": [['stock']],
};

const asking = (request, ...server) => [[server], (servers) => httpCalls(servers, REQUESTS[request])];

/** `kinds` names the request as a controller, tRPC and oRPC take it. */
function overHttp(platform, [rest, trpc, orpc]) {
  return compare({
    controller: asking(rest, 'plain-nest', platform),
    ours: asking(trpc, 'ours', platform),
    ...(platform !== 'node' && { "tRPC's adapter": asking(trpc, 'stock', platform) }),
    ...(platform === 'fastify' && {
      'tRPC, standalone': asking(trpc, 'stock'),
      Hono: asking(rest, 'rivals/hono'),
      oRPC: asking(orpc, 'rivals/orpc'),
    }),
  });
}

function batches() {
  return compare({
    controller: asking('get', 'plain-nest'),
    'ours, a batch of ten': asking('batch', 'ours'),
    'ours, one streamed': asking('streamed', 'ours'),
    'tRPC, a batch of ten': asking('batch', 'stock', 'express'),
    'tRPC, one streamed': asking('streamed', 'stock', 'express'),
  });
}

function asRoutes(platform) {
  const server = ['ours', platform, 'asRoutes', 'live'];
  return compare({
    controller: asking('get', ...server),
    'a call alone': asking('query', ...server),
    'a call on a socket': [[server], (servers) => calls(servers, 1)],
    'a batch of ten': asking('batch', ...server),
  });
}

function telemetry(load) {
  return compare(
    {
      'without the module': [['ours']],
      'with it, sampling off': [['ours', 'telemetry']],
      'with it, sampling on': [['ours', 'telemetry', 'sampled']],
    },
    load,
  );
}

async function telemetryCosts() {
  const loads = {
    'socket call': (servers) => calls(servers, 1),
    'HTTP call': (servers) => httpCalls(servers, REQUESTS.query),
    delivery: (servers) => fanOut(servers, 1),
  };
  const table = {};
  for (const [operation, load] of Object.entries(loads)) {
    for (const [name, row] of Object.entries(await telemetry(load))) table[`${operation} ${name}`] = row;
  }
  return table;
}

const GET = ['get', 'query', 'orpcGet'];
const POST = ['post', 'mutation', 'orpcPost'];

async function idleMemory(count = 2000) {
  const table = {};
  for (const [name, [spec]] of Object.entries(FOR_CALLS)) {
    const server = await startServer(...spec);
    // The warm-up keeps compiled code out of the figures.
    const warmUp = await fanOut([server], 1, 200);
    await warmUp.subscribeAgain();
    const empty = await server.ask('memory');
    const load = await fanOut([server], 1, count);
    const subscribed = await server.ask('memory');
    await load.subscribeAgain();
    const subscribedTwice = await server.ask('memory');
    const each = (before, after, kind) => rounded((after[kind] - before[kind]) / count / 1024);
    table[name] = {
      'heap KiB, a subscribed socket': each(empty, subscribed, 'heapUsed'),
      'RSS KiB': each(empty, subscribed, 'rss'),
      // The bare server keeps one subscription for each socket.
      ...(name !== 'bare ws' && { 'heap KiB, a further subscription': each(subscribed, subscribedTwice, 'heapUsed') }),
    };
    [warmUp, load].forEach(({ close }) => close());
    await server.stop();
  }
  return table;
}

function startUp() {
  const script = fileURLToPath(new URL('servers/start-up.js', import.meta.url));
  const time = (count) => Number(execFileSync(process.execPath, [script, count]));
  const row = (count) => ({ ms: rounded(median(Array.from({ length: 3 }, () => time(count)))) });
  return { 'Nest alone': row(0), '100 procedures': row(100), '1,000 procedures': row(1000) };
}

async function throughRedis() {
  const redis = await startRedis();
  if (!redis) return { skipped: 'redis-server is not installed' };
  const node = ['ours', redis.url];
  try {
    return await compare({ ours: [['ours']], 'ours, two nodes on Redis': [node, node] }, (all) => fanOut(all, 1));
  } finally {
    redis.stop();
  }
}

const scenarios = {
  calls: ['32 sockets, one call in flight each', () => compare(FOR_CALLS, (servers) => calls(servers, 1))],
  pipelined: ['32 sockets, 16 calls in flight each', () => compare(FOR_CALLS, (servers) => calls(servers, 16))],
  'express-routes': ['With asRoutes on Express, beside a controller of the same app', () => asRoutes('express')],
  'fastify-routes': ['The same on Fastify', () => asRoutes('fastify')],
  'node-routes': ['The same on NodeAdapter', () => asRoutes('node')],
  memory: ['2,000 idle subscribed sockets', idleMemory],
  'fan-out': ['An event of 200 bytes to 1,000 sockets', () => compare(FOR_EVENTS, (servers) => fanOut(servers, 1))],
  bursts: ['The same, in bursts of 20', () => compare(FOR_EVENTS, (servers) => fanOut(servers, 20))],
  'express-get': ['Without asRoutes: GET on Express, 32 connections', () => overHttp('express', GET)],
  'express-post': ['POST on Express', () => overHttp('express', POST)],
  'fastify-get': ['GET on Fastify, and without a framework', () => overHttp('fastify', GET)],
  'fastify-post': ['POST on Fastify, and without a framework', () => overHttp('fastify', POST)],
  'node-get': ['GET on NodeAdapter', () => overHttp('node', GET)],
  batches: ['Batches on Express', batches],
  sse: ['An event of 200 bytes to 1,000 SSE streams', () => compare(ON_SSE, sseFanOut)],
  telemetry: ['With OpenTelemetry: metrics, and spans that are dropped at export', telemetryCosts],
  redis: ['An event to 1,000 sockets, through Redis', throughRedis],
  'start-up': ['Start-up', startUp],
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(scenarios);
const unknown = chosen.find((name) => !Object.hasOwn(scenarios, name));
if (unknown) throw new Error(`There is no scenario "${unknown}". Choose from: ${Object.keys(scenarios).join(', ')}.`);
console.log(`Node ${process.version}, ${cpus().length} x ${cpus()[0].model}; medians of ${ROUNDS} rounds`);
for (const name of chosen) {
  const [title, measure] = scenarios[name];
  console.log(`\n${title}`);
  console.table(await measure());
}
