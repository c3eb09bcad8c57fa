import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';

it.each(['nothing', 'guard', 'middleware'])(
  "keeps a process's first enterWith() from other calls (after %s)",
  async (before) => {
    const { stdout } = await promisify(execFile)(process.execPath, ['test/stress/first-store.mjs', before]);
    expect(stdout).toBe('nobody,ada,nobody\n');
  },
);
