// What one client costs the others with 1,000 calls at once, on a socket and in an HTTP batch.
// Usage: node bench/sockets/fairness.js [greedy | unread]
import { once } from 'node:events';
import { connect } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';
import { start } from './child.js';

const CALLS = 1000;
const MEASURE_MS = 2000;
const only = process.argv[2];

const server = await start('fairness-server.js', []);
const port = server.greeting;
const batchPath = (path) => `/trpc/${Array(CALLS).fill(path)}?batch=1`;

async function openSocket() {
  const socket = new WebSocket(`ws://127.0.0.1:${port}/trpc`);
  await once(socket, 'open');
  const send = (path, count) =>
    socket.send(JSON.stringify(Array.from({ length: count }, (_, id) => ({ id, method: 'query', params: { path } }))));
  const ping = (count) =>
    new Promise((resolve) => {
      let left = count;
      const onReply = () => --left === 0 && resolve(socket.off('message', onReply));
      socket.on('message', onReply);
      send('ping', count);
    });
  return { socket, send, ping };
}

async function greedy() {
  const [quiet, busy] = [await openSocket(), await openSocket()];
  const fetchBatch = (headers) =>
    fetch(`http://127.0.0.1:${port}${batchPath('ping')}`, { headers }).then((r) => r.text());
  const loads = {
    'nobody else': () => sleep(50),
    'a socket': () => busy.ping(CALLS),
    'a batch': () => fetchBatch({}),
    'a streamed batch': () => fetchBatch({ 'trpc-accept': 'application/jsonl' }),
  };
  console.log("| A quiet client's call, beside | Median (ms) | 99th percentile (ms) |\n| --- | ---: | ---: |");
  for (const [name, load] of Object.entries(loads)) {
    await load();
    const endsAt = performance.now() + MEASURE_MS;
    const loading = (async () => {
      while (performance.now() < endsAt) await load();
    })();
    const times = [];
    while (performance.now() < endsAt) {
      const startedAt = performance.now();
      await quiet.ping(1);
      times.push(performance.now() - startedAt);
      await sleep(5);
    }
    await loading;
    times.sort((a, b) => a - b);
    const percentile = (share) => times[Math.floor(times.length * share)].toFixed(1);
    console.log(`| ${name} | ${percentile(0.5)} | ${percentile(0.99)} |`);
  }
  for (const { socket } of [quiet, busy]) socket.terminate();
}

async function unread() {
  const request = (headers) => {
    const socket = connect(port, '127.0.0.1').pause();
    socket.write(`GET ${batchPath('page')} HTTP/1.1\r\nHost: localhost\r\n${headers}\r\n`);
    return () => socket.destroy();
  };
  const clients = {
    async 'a socket'() {
      const { socket, send } = await openSocket();
      socket.pause();
      send('page', CALLS);
      return () => socket.terminate();
    },
    'a batch': () => request(''),
    'a streamed batch': () => request('trpc-accept: application/jsonl\r\n'),
  };
  console.log('\n| 1,000 results of 100 kB that nobody reads, in | Calls run | Held (MB) |\n| --- | ---: | ---: |');
  for (const [name, open] of Object.entries(clients)) {
    const before = await server.ask();
    const close = await open();
    await sleep(MEASURE_MS);
    const { pagesRun, bufferedBytes } = await server.ask();
    console.log(`| ${name} | ${pagesRun - before.pagesRun} | ${(bufferedBytes / 1e6).toFixed(1)} |`);
    close();
    while ((await server.ask()).bufferedBytes > 0) await sleep(10);
  }
}

for (const measure of [greedy, unread]) if (!only || only === measure.name) await measure();
await server.stop();
