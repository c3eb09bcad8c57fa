#!/usr/bin/env node
import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { setFlagsFromString } from 'node:v8';
import { dispatch } from './commands.js';

function version(): string {
  // This file is built as both ESM and CommonJS, so it can use neither import.meta nor __dirname.
  const manifest = join(realpathSync(process.argv[1]!), '../../../../../package.json');
  return (JSON.parse(readFileSync(manifest, 'utf8')) as { version: string }).version;
}

// A pipe's reader, such as `head`, may exit before a long diff is written.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') throw error;
  process.exit();
});

// A run lasts seconds, so V8 never earns back the time to inline the checker's large functions, or to grow the young
// generation step by step. V8 prints an error for a flag that it lacks, so only the versions known to have both get them.
if (parseInt(process.versions.v8) <= 13) {
  setFlagsFromString('--max-inlined-bytecode-size-cumulative=100');
  setFlagsFromString('--semi-space-growth-factor=32');
}

void dispatch(process.argv.slice(2), version).then((code) => (process.exitCode = code));
