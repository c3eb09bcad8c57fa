// npm run bench:busy-key [-- <followers> <events a second>]. What other keys wait beside a key that cannot keep up.
import { setTimeout as sleep } from 'node:timers/promises';
import { startRedis } from '../gateway/processes.js';
import { argument, openSockets, percentile, startApp } from './clients.js';

const [FOLLOWERS, PER_SECOND] = [argument(0, 1000), argument(1, 300)];
const ROUNDS = 21;
const hasData = ({ type }) => type === 'data';

const redis = await startRedis();
if (!redis) throw new Error('This benchmark needs redis-server.');
process.on('exit', () => redis.stop());

async function measure(broker) {
  const app = await startApp(broker);
  const [probe, ...followers] = await openSockets(app.port, FOLLOWERS + 1);
  for (const { ws, send } of followers) {
    await send('subscription', 'onPrice', undefined, hasData);
    ws.removeAllListeners('message');
  }
  await probe.send('mutation', 'startPrices', { perSecond: PER_SECOND });
  await sleep(2000);
  const calls = {
    query: () => probe.send('query', 'ping'),
    publish: () => probe.send('mutation', 'say'),
    'first snapshot': () => probe.send('subscription', 'onChat', undefined, hasData),
    logout: () => probe.send('mutation', 'logOut'),
  };
  const times = Object.fromEntries(Object.keys(calls).map((name) => [name, []]));
  for (let round = 0; round < ROUNDS; round++) {
    for (const [name, call] of Object.entries(calls)) {
      const start = performance.now();
      await call();
      times[name].push(performance.now() - start);
    }
  }
  for (const { ws } of [probe, ...followers]) ws.terminate();
  await app.stop();
  const median = (name) =>
    percentile(
      times[name].toSorted((a, b) => a - b),
      0.5,
    );
  const row = (name) => `${median(name).toFixed(1)} ms (${(median(name) / median('query')).toFixed(1)})`;
  return Object.fromEntries(Object.keys(calls).map((name) => [name, row(name)]));
}

console.log(`A key with a history of 1 has ${FOLLOWERS} followers and ${PER_SECOND} events a second.`);
console.log('Medians on another key, and in brackets their ratio to a query:');
console.table({ memory: await measure(undefined), Redis: await measure(redis) });
process.exit();
