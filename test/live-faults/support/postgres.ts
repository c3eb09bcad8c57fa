import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { describeWith, findProgram } from '../../support/programs.js';
import { freePort } from '../../support/redis.js';

/** Debian keeps PostgreSQL's server programs off the PATH. */
const DEBIAN = '/usr/lib/postgresql';
const inDebian = existsSync(DEBIAN) ? readdirSync(DEBIAN).map((version) => join(DEBIAN, version, 'bin/initdb')) : [];
const initdb = findProgram('initdb') ?? inDebian.findLast(existsSync);

export const describeWithPostgres = describeWith(
  initdb,
  'PostgreSQL is missing: run "apt-get install postgresql" or "brew install postgresql".',
);

/** PostgreSQL refuses to run as root. */
function unprivilegedUser(): { uid?: number; gid?: number } {
  if (process.getuid() !== 0) return {};
  const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, 'nobody'])));
  return { uid, gid };
}

/** A new PostgreSQL server on a free loopback port. Call `stop()` at the end. */
export async function startPostgres() {
  const port = await freePort();
  const dir = mkdtempSync(join(tmpdir(), 'trpc-postgres-'));
  const user = unprivilegedUser();
  if (user.uid !== undefined) chownSync(dir, user.uid, user.gid);
  const options = { ...user, cwd: dir, env: { ...process.env, LC_ALL: 'C' } };
  execFileSync(initdb, ['--pgdata', dir, '--username', 'test', '--auth', 'trust', '--no-sync'], options);

  const child = spawn(
    join(dirname(initdb), 'postgres'),
    ['-D', dir, '-h', '127.0.0.1', '-p', `${port}`, '-k', '', '-F'],
    options,
  );
  let log = '';
  await new Promise((resolve, reject) => {
    child.stderr.on('data', (chunk) => (log += chunk).includes('ready to accept connections') && resolve(undefined));
    child.once('error', reject).once('exit', () => reject(new Error(`PostgreSQL did not start:\n${log}`)));
  });
  child.stderr.removeAllListeners('data').resume();

  return {
    url: `postgres://test@127.0.0.1:${port}/postgres`,
    async stop() {
      // pg's `Pool.end()` resolves before its connections have closed. SIGTERM waits for them, where SIGINT would fail them.
      child.kill('SIGTERM');
      const force = setTimeout(() => child.kill('SIGINT'), 10_000);
      await once(child, 'close');
      clearTimeout(force);
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
