// npm run bench:streams [-- <answers> <tokens a second> <seconds>]. One node streams many answers, each to its own socket.
import { Redis } from 'ioredis';
import { startRedis } from '../gateway/processes.js';
import { argument, openSockets, percentile, startApp } from './clients.js';

const [ANSWERS, PER_SECOND, SECONDS] = [argument(0, 1000), argument(1, 50), argument(2, 10)];
const TOKENS = PER_SECOND * SECONDS;

const redis = await startRedis();
if (!redis) throw new Error('This benchmark needs redis-server.');
process.on('exit', () => redis.stop());
const admin = new Redis(redis.url);

async function redisMicros() {
  const seconds = (await admin.info('cpu')).matchAll(/^used_cpu_(?:sys|user):(.+)$/gm);
  return [...seconds].reduce((sum, [, value]) => sum + value * 1e6, 0);
}

async function measure(broker) {
  const app = await startApp(broker);
  const sockets = await openSockets(app.port, ANSWERS);
  const lags = [];
  const everyMs = 1000 / PER_SECOND;
  const answers = [];
  for (const [id, { send }] of sockets.entries()) {
    await send('mutation', 'ask', { id, count: TOKENS, everyMs, delayMs: Math.floor((id * everyMs) / ANSWERS) });
    const ended = send('subscription', 'tokens', { id }, ({ type, data }) => {
      if (type === 'data') lags.push(Date.now() - Number(data.data));
      return type === 'stopped';
    });
    answers.push(ended);
  }
  const before = [await app.cpuMicros(), await redisMicros()];
  const startAt = Date.now();
  await Promise.all([sockets[0].send('mutation', 'startAnswers'), ...answers]);
  const [node, server] = [(await app.cpuMicros()) - before[0], (await redisMicros()) - before[1]];
  const elapsedMicros = (Date.now() - startAt) * 1000;
  if (lags.length !== ANSWERS * TOKENS) throw new Error(`${lags.length} of ${ANSWERS * TOKENS} tokens arrived.`);
  for (const { ws } of sockets) ws.terminate();
  await app.stop();
  lags.sort((a, b) => a - b);
  return {
    'node, % of a core': Math.round((100 * node) / elapsedMicros),
    'node, µs a token': Math.round(node / lags.length),
    'Redis, µs a token': broker ? Math.round(server / lags.length) : 0,
    'median lag, ms': Math.round(percentile(lags, 0.5)),
    'p99 lag, ms': Math.round(percentile(lags, 0.99)),
  };
}

console.log(
  `${ANSWERS} answers at ${PER_SECOND} tokens a second for ${SECONDS} s. Lag is from a token's due time to its client.`,
);
console.table({ memory: await measure(undefined), Redis: await measure(redis) });
admin.disconnect();
process.exit();
