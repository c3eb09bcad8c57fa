// npm run bench:follow [-- <name>...]. The names are those of CASES. SCALE=0.1 runs with a tenth of the followers.
// 2,000 followers of one key start at once, as after a restart, while the key gets 400 events a second. The database has
// a pool of 10 connections, needs 40 ms for a load, and refuses a load that has waited 2 s. It exits with 1 on a miss.
import 'reflect-metadata';
import { setTimeout as sleep } from 'node:timers/promises';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { defineTopic, TRPCModule, TRPCPubSub } from 'nestjs-trpc-gateway';

const SCALE = Number(process.env.SCALE ?? 1);
if (!(SCALE > 0)) throw new Error(`SCALE must be a positive number, but is "${process.env.SCALE}".`);
const FOLLOWERS = Math.ceil(2000 * SCALE);
const EVENTS_PER_MS = 0.4;
const POOL = { size: 10, timeoutMs: 2000 };
const MAX_CONCURRENT_READS = 32;
const GIVE_UP_MS = 30_000;

const CASES = {
  default: { mostLoads: FOLLOWERS },
  shared: { shared: true, mostLoads: 1 },
  // The history holds 250 ms of events.
  'slow loader': { followers: POOL.size, loadMs: 1200, historySize: 100, mostLoads: POOL.size },
  // For comparison. It has no target.
  'no limit': { live: { maxConcurrentReads: FOLLOWERS } },
};

function openDatabase(loadMs) {
  const counts = { loads: 0, running: 0, mostAtOnce: 0 };
  const waiting = new Set();
  let free = POOL.size;
  const connect = () =>
    new Promise((resolve, reject) => {
      const grant = () => (clearTimeout(timer), resolve());
      const timer = setTimeout(() => (waiting.delete(grant), reject(new Error('The pool is busy.'))), POOL.timeoutMs);
      if (free === 0) return void waiting.add(grant);
      free--;
      grant();
    });
  const disconnect = () => {
    const [next] = waiting;
    if (waiting.delete(next)) next();
    else free++;
  };
  async function load() {
    counts.loads++;
    counts.mostAtOnce = Math.max(counts.mostAtOnce, ++counts.running);
    try {
      await connect();
      await sleep(loadMs).finally(disconnect);
    } finally {
      counts.running--;
    }
  }
  return { counts, load };
}

async function measure({ followers = FOLLOWERS, loadMs = 40, historySize = 1000, shared = false, live }) {
  class AppModule {}
  Module({ imports: [TRPCModule.forRoot({ live })] })(AppModule);
  const app = await NestFactory.createApplicationContext(AppModule, { logger: false });
  const pubsub = app.get(TRPCPubSub);
  const topic = defineTopic('scores', Number, { history: { size: historySize } });
  const { counts, load } = openDatabase(loadMs);
  const start = performance.now();
  let published = 0;
  const publisher = setInterval(() => {
    while (published < (performance.now() - start) * EVENTS_PER_MS) void pubsub.publish(topic, {}, published++);
  }, 10);

  const firstEvent = async () => {
    const signal = AbortSignal.timeout(GIVE_UP_MS);
    for await (const { data } of pubsub.follow(topic, {}, load, { shared, signal })) if (data.type === 'event') return;
    throw new Error('The follower got no event.');
  };
  const outcomes = await Promise.allSettled(Array.from({ length: followers }, firstEvent));
  const seconds = Number(((performance.now() - start) / 1000).toFixed(1));
  clearInterval(publisher);
  await app.close();
  const failed = outcomes.filter(({ status }) => status === 'rejected').length;
  return { followers, loads: counts.loads, 'most at once': counts.mostAtOnce, failed, seconds };
}

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(CASES);
const unknown = names.find((name) => !Object.hasOwn(CASES, name));
if (unknown) throw new Error(`There is no case named "${unknown}". Choose from: ${Object.keys(CASES).join(', ')}.`);

const results = {};
for (const name of names) {
  const { mostLoads } = CASES[name];
  const result = (results[name] = await measure(CASES[name]));
  if (mostLoads === undefined) continue;
  result.met = result.failed === 0 && result.loads <= mostLoads && result['most at once'] <= MAX_CONCURRENT_READS;
}
console.table(results);
process.exitCode = Object.values(results).some(({ met }) => met === false) ? 1 : 0;
