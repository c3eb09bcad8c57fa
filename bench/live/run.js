// npm run bench:live [-- <name>...]. The names are those of WORK. SCALE=0.1 runs with a tenth of the watchers.
// A list has 100 rows, and each write changes one row. It exits with 1 if a figure misses its target.
import { setTimeout as sleep } from 'node:timers/promises';
import { createTRPCClient, createWSClient, wsLink } from '@trpc/client';
import { watchQuery } from 'nestjs-trpc-gateway/client';
import { WebSocket } from 'ws';
import { startServer } from '../gateway/processes.js';
import { openSockets } from './clients.js';

const SCALE = Number(process.env.SCALE ?? 1);
if (!(SCALE > 0)) throw new Error(`SCALE must be a positive number, but is "${process.env.SCALE}".`);
const WATCHERS = Math.ceil(1000 * SCALE);
const MAX_CONCURRENT_READS = 32;
const ROUNDS = 5;

const results = [];
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1];
const rounded = (value) => Number(value.toPrecision(3));

function report(work, figure, target) {
  results.push({ work, figure: rounded(figure), 'at most': target, met: figure <= target });
}

async function withServer(name, work) {
  const server = await startServer(`../live/${name}`);
  try {
    return await work(server);
  } finally {
    await server.stop();
  }
}

/** The server's CPU time for one change at one watcher, as the median of several rounds after a warm-up. */
function measureFanOut(name, protocol, path, writes) {
  return withServer(name, async (server) => {
    const sockets = await openSockets(server.port, WATCHERS, protocol, path);
    await sockets.subscribe();
    const rounds = [];
    for (let round = 0; round <= ROUNDS; round++) {
      await server.ask('counts');
      const [cpuBefore, bytesBefore] = [await server.cpuMicros(), sockets.seen.bytes];
      for (let write = 0; write < writes; write++) await sockets.next(() => server.ask('write', path === 'changes'));
      rounds.push({
        micros: ((await server.cpuMicros()) - cpuBefore) / writes / WATCHERS,
        bytes: (sockets.seen.bytes - bytesBefore) / writes / WATCHERS,
        reads: (await server.ask('counts')).reads / writes,
      });
    }
    sockets.close();
    if (sockets.seen.failed > 0) throw new Error(`${sockets.seen.failed} subscriptions of ${name} failed.`);
    const figure = (key) => rounded(median(rounds.slice(1).map((round) => round[key])));
    return { micros: figure('micros'), bytes: figure('bytes'), reads: figure('reads') };
  });
}

const fanOuts = {};
const FAN_OUTS = {
  topic: ['server', 'trpc', 'changes', 40],
  shared: ['server', 'trpc', 'shared', 40],
  'not shared': ['server', 'trpc', 'own', 3],
  'live query store': ['rivals/live-query-store', 'graphql', undefined, 2],
};
const fanOut = async (name) => (fanOuts[name] ??= await measureFanOut(...FAN_OUTS[name]));

const WORK = {
  async shared() {
    const [topic, shared] = [await fanOut('topic'), await fanOut('shared')];
    report('shared: reads for each change', shared.reads, 1);
    report("shared: CPU against a topic's delivery", shared.micros / topic.micros, 1.5);
  },

  async rival() {
    const rival = await fanOut('live query store');
    report('shared: CPU against the live query store', (await fanOut('shared')).micros / rival.micros, 0.1);
    report('not shared: CPU against the live query store', (await fanOut('not shared')).micros / rival.micros, 1);
  },

  quiet: () =>
    withServer('server', async (server) => {
      for (const path of ['own', 'shared']) {
        const sockets = await openSockets(server.port, 1, 'trpc', path);
        await sockets.subscribe();
        // A needless second read would come within the throttle's time.
        await sleep(200);
        report(`a watch starts on a quiet tag (${path}): reads`, (await server.ask('counts')).reads, 1);
        sockets.close();
        await sleep(200);
      }
    }),

  /** With the stock client, from sending the mutation to `onData`. The query and the write both follow a pause. */
  latency: () =>
    withServer('server', async (server) => {
      const socket = createWSClient({ url: `ws://127.0.0.1:${server.port}/trpc`, WebSocket });
      const client = createTRPCClient({ links: [wsLink({ client: socket })] });
      let onData;
      const nextValue = () => new Promise((resolve) => (onData = resolve));
      const watch = watchQuery(client.own, undefined, { onData: () => onData() });
      await nextValue();
      const work = { query: () => client.own.query(), write: () => (void client.write.mutate(false), nextValue()) };
      for (let warmUp = 0; warmUp < 300; warmUp++) for (const run of Object.values(work)) await run();

      const times = { query: [], write: [] };
      for (let sample = 0; sample < 40; sample++) {
        for (const [name, run] of Object.entries(work)) {
          await sleep(60);
          const start = performance.now();
          await run();
          times[name].push(performance.now() - start);
        }
      }
      const [query, write] = [median(times.query), median(times.write)];
      report(`a write to its value (${rounded(write)} ms), against a query (${rounded(query)} ms)`, write / query, 2);
      watch.unsubscribe();
      await socket.close();
    }),

  /** Each watcher has a read of its own, which takes 2 ms. */
  reconnect: () =>
    withServer('server', async (server) => {
      const count = WATCHERS * 10;
      const first = await openSockets(server.port, count, 'trpc', 'slow');
      await first.subscribe();
      first.close();
      await server.ask('counts');
      const start = performance.now();
      const second = await openSockets(server.port, count, 'trpc', 'slow', count);
      await second.subscribe();
      const title = `${count} watchers reconnect (${rounded((performance.now() - start) / 1000)} s)`;
      report(`${title}: most reads at once`, (await server.ask('counts')).mostAtOnce, MAX_CONCURRENT_READS);
      report(`${title}: failed watches`, first.seen.failed + second.seen.failed, 0);
      second.close();
    }),
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(WORK);
const unknown = names.find((name) => !Object.hasOwn(WORK, name));
if (unknown) throw new Error(`There is no work named "${unknown}". Choose from: ${Object.keys(WORK).join(', ')}.`);
for (const name of names) await WORK[name]();

if (Object.keys(fanOuts).length > 0) {
  console.log(`${WATCHERS} watchers. CPU microseconds and bytes for each watcher, and reads, for one change:`);
  console.table(fanOuts);
}
console.table(results);
process.exitCode = results.every(({ met }) => met) ? 0 : 1;
