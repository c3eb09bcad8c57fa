// Holds many subscribed sockets on one node, delivers to all, cuts them all, and lets them resume at once.
// Usage: node bench/sockets/run.js [sockets = 50000] [once]. A quarter as many run first, to show how the cost grows.
// With `once`, only the full number runs.
import { execSync } from 'node:child_process';
import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { start } from './child.js';

const CLIENT_PROCESSES = 2;
const MISSED_EVENTS = 10;
const SPARE_FILES = 200;
const DELIVERIES = 5;
const isOnce = process.argv[3] === 'once';

async function measure(sockets) {
  const server = await start('server.js', [], ['--expose-gc']);
  const share = (index) => Math.floor((sockets + index) / CLIENT_PROCESSES);
  const groups = await Promise.all(
    Array.from({ length: CLIENT_PROCESSES }, (_, index) => start('clients.js', [server.greeting, share(index), index])),
  );
  const all = (...command) => Promise.all(groups.map((group) => group.ask(...command)));
  const rows = {};
  async function phase(name, work, { repeats = 1, begin = () => server.ask('begin') } = {}) {
    await begin();
    const startedAt = performance.now();
    for (let count = 1; count <= repeats; count++) await work(count);
    rows[`${name}: time (ms)`] = (performance.now() - startedAt) / repeats;
    const { cpuMicros, stallMs, busiestMs } = await server.ask('end');
    rows[`${name}: server CPU a socket (µs)`] = cpuMicros / sockets / repeats;
    rows[`${name}: longest stall (ms)`] = stallMs;
    rows[`${name}: CPU of the busiest turn (ms)`] = busiestMs;
  }
  async function noteMemory(name, before) {
    const { heapUsed, rss } = await server.ask('memory');
    const { subscriptions } = await server.ask('stats');
    if (subscriptions !== sockets) throw new Error(`The server holds ${subscriptions} of ${sockets} subscriptions.`);
    rows[`${name}: heap a socket (KiB)`] = (heapUsed - before.heapUsed) / sockets / 1024;
    rows[`${name}: RSS of the server (MiB)`] = rss / 1024 ** 2;
  }
  async function allClosed() {
    while ((await server.ask('openSockets')) > 0) await sleep(10);
  }
  /** The worst case: the server finds every connection closed in one poll. */
  async function cutUnseen(how) {
    const thawed = server.ask('freeze');
    await sleep(200);
    await all('cut', how);
    await sleep(500);
    server.thaw();
    await thawed;
  }

  const idle = await server.ask('memory');
  await phase('Open', () => all('open'));
  await noteMemory('Open', idle);
  await phase('Deliver one event', (n) => Promise.all([server.ask('publish', n), all('receive', n)]), {
    repeats: DELIVERIES,
  });
  await phase('Cut', () => all('cut').then(allClosed));
  for (let value = DELIVERIES + 1; value <= DELIVERIES + MISSED_EVENTS; value++) await server.ask('publish', value);
  const retriesBefore = await all('receive', 1);
  let retries;
  await phase(`Resume, ${MISSED_EVENTS} events behind`, async () => {
    await all('resume');
    retries = await all('receive', DELIVERIES + MISSED_EVENTS);
  });
  rows['Resume: connections tried again'] = retries.reduce((sum, n, index) => sum + n - retriesBefore[index], 0);
  await noteMemory('Resumed', idle);
  await phase('Cut while the server is stopped', allClosed, { begin: () => cutUnseen() });
  await all('open');
  await phase('Reset while the server is stopped', allClosed, { begin: () => cutUnseen('reset') });
  await Promise.all(groups.map((group) => group.stop())).then(server.stop);
  return rows;
}

const wanted = Number(process.argv[2] ?? 50_000);
if (!Number.isInteger(wanted) || wanted < 8) throw new Error('Give the number of sockets, at least 8.');
// Node raises its own limit on open files to the hard one, and a shell that it starts has the same.
const allowed = (Number(execSync('ulimit -n', { encoding: 'utf8' })) || Infinity) - SPARE_FILES;
const most = Math.min(wanted, allowed);
if (most < wanted) console.log(`The limit on open files allows ${most} sockets, not ${wanted}.`);

const sizes = isOnce ? [most] : [Math.round(most / 4), most];
const results = [];
for (const size of sizes) results.push(await measure(size));
const format = (value) => value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 });
console.log(`Node ${process.version}, ${cpus().length} cores of ${cpus()[0].model}, which the clients share.\n`);
console.log(`| Sockets | ${sizes.map(format).join(' | ')} |\n| --- |${' ---: |'.repeat(sizes.length)}`);
for (const name of Object.keys(results[0])) {
  console.log(`| ${name} | ${results.map((rows) => format(rows[name])).join(' | ')} |`);
}
