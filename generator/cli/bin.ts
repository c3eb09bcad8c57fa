#!/usr/bin/env node
import { readFileSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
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

void dispatch(process.argv.slice(2), version).then((code) => (process.exitCode = code));
