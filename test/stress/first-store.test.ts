import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect, it } from '@jest/globals';

it("keeps a process's first enterWith() from the other calls of its group", async () => {
  const { stdout } = await promisify(execFile)(process.execPath, ['test/stress/first-store.mjs']);
  expect(stdout).toBe('ada,nobody\n');
});
