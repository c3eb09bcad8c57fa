import { spawn } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { afterTest, until } from '../../support/app.js';
import { redisServerPath } from '../../support/redis.js';

export const HOST = '127.0.0.1';
export const ADMIN_PASSWORD = 'admin';

/** The user of docs/production/redis.md. Every app in this suite logs in as it, so a permission that the page lacks fails a test. */
export const DOCUMENTED_RULES = /^ACL SETUSER trpc (.+)$/m
  .exec(readFileSync('docs/production/redis.md', 'utf8'))[1]
  .split(' ');
export const LOGIN = { username: 'trpc', password: DOCUMENTED_RULES.find((rule) => rule[0] === '>').slice(1) };

export const DATA_SETTINGS = [
  ...[`requirepass ${ADMIN_PASSWORD}`, `masterauth ${ADMIN_PASSWORD}`, `user trpc ${DOCUMENTED_RULES.join(' ')}`],
  ...['save ""', 'repl-diskless-sync-delay 0', 'repl-ping-replica-period 1'],
];

/** Waits for Redis to reach a state, however slow the machine. A check that throws has not come true yet. */
export function settled(check) {
  const patient = () => check().then((result) => result || pause(), pause);
  const pause = () => new Promise((resolve) => setTimeout(resolve, 45));
  return until(Object.assign(patient, { toString: () => String(check) }), 120_000);
}

const given = new Set();

/** Below the ports of outgoing connections, one of which could else take it while its server is down. */
export async function lastingPort() {
  for (;;) {
    const port = randomInt(20_000, 32_000);
    if (given.has(port)) continue;
    given.add(port);
    const probe = createServer().listen(port, HOST);
    const isFree = await once(probe, 'listening').then(Boolean, () => false);
    if (isFree) return new Promise((resolve) => probe.close(() => resolve(port)));
  }
}

/** A Redis or a sentinel that stops after the test. It restarts with the configuration that it last wrote. */
export async function startServer(settings = DATA_SETTINGS, flags = []) {
  const port = await lastingPort();
  const dir = mkdtempSync(join(tmpdir(), 'trpc-faults-'));
  const file = join(dir, 'redis.conf');
  writeFileSync(file, [`port ${port}`, `bind ${HOST}`, `dir ${dir}`, ...settings].join('\n'));
  let child, admin;

  const server = {
    port,
    address: { host: HOST, port },
    call: (...command) => admin.call(...command),
    dump: (name) => admin.dumpBuffer(name),
    info: async (section) =>
      Object.fromEntries((await admin.info(section)).split('\r\n').map((line) => line.split(':'))),
    freeze: () => child.kill('SIGSTOP'),
    thaw: () => child.kill('SIGCONT'),

    async start() {
      child = spawn(redisServerPath, [file, ...flags], { stdio: ['ignore', 'ignore', 'inherit'] });
      const options = { password: ADMIN_PASSWORD, protocol: 2, retryStrategy: () => 20, disconnectTimeout: 0 };
      admin = new Redis({ ...server.address, ...options }).on('error', () => {});
      await settled(async () => child.exitCode !== null || admin.ping());
      if (child.exitCode !== null) throw new Error(`redis-server did not start:\n${readFileSync(file)}`);
    },

    async kill() {
      admin.disconnect();
      if (child.exitCode !== null || child.signalCode !== null) return;
      child.kill('SIGKILL');
      await once(child, 'close');
    },

    /** From now on its replicas get nothing, so a failover loses what it acknowledges. Gives the cure. */
    async starve(replicas) {
      // A promotion saves the configuration, so the cure must too.
      const setPassword = (password) =>
        all(replicas, (to) =>
          to.call('CONFIG', 'SET', 'masterauth', password).then(() => to.call('CONFIG', 'REWRITE')),
        );
      await setPassword('wrong');
      await server.call('CLIENT', 'KILL', 'TYPE', 'replica');
      return () => setPassword(ADMIN_PASSWORD);
    },
  };
  afterTest(async () => {
    await server.kill();
    rmSync(dir, { recursive: true, force: true, maxRetries: 3 });
  });
  await server.start();
  return server;
}

export const isPrimary = async (server) => (await server.call('ROLE'))[0] === 'master';

export async function follows(replica, primary) {
  const [role, , port, state] = await replica.call('ROLE');
  return role === 'slave' && port === primary.port && state === 'connected';
}

/** Resolves once the replicas have all that the primary has now. */
export async function replicated(primary, replicas) {
  const offset = async (server) => Number((await server.info('replication')).master_repl_offset);
  const needed = await offset(primary);
  for (const replica of replicas) await settled(async () => (await offset(replica)) >= needed);
}

export const all = async (items, check) => (await Promise.all(items.map(check))).every(Boolean);
