import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { afterTest } from '../support/app.js';

export const SLOW_MS = 1_800_000;

export const readJson = (...path) => JSON.parse(readFileSync(join(...path), 'utf8'));

export const run = (cwd, command, ...args) =>
  promisify(execFile)(command, args, {
    cwd,
    maxBuffer: 2 ** 26,
    env: { ...process.env, npm_config_audit: 'false', npm_config_fund: 'false' },
  }).then(
    ({ stdout }) => stdout,
    (error) => Promise.reject(new Error(`${command} ${args.join(' ')}\n${error.stdout}${error.stderr}`)),
  );

/** The words of the command on `page` that begins with `start`. */
export function commandOf(page, start) {
  const line = readFileSync(page, 'utf8')
    .split('\n')
    .find((text) => text.startsWith(start));
  if (!line) throw new Error(`${page} has no command that begins with "${start}".`);
  return line.split(' ');
}

/** Runs a compiled program until the test ends, and gives the first line that it prints. */
export async function start(cwd, ...args) {
  const child = spawn(process.execPath, args, { cwd });
  const exited = once(child, 'close');
  let log = '';
  let output = '';
  child.stdout.on('data', (text) => (output += text));
  child.stderr.on('data', (text) => (log += text));
  afterTest(() => (child.kill('SIGKILL'), exited));
  const [line] = await Promise.race([once(child.stdout, 'data'), exited.then(() => [`It exited.\n${log}`])]);
  return { line: String(line).trim(), exited, printed: () => output };
}
