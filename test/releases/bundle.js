// Writes @generated/0.1.0.mjs, the runtime of the first release. The file is checked in, since a checkout may have no history.
// Run it from the repository's root: node test/releases/bundle.js
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import ts from 'typescript';

const COMMIT = 'd1daa17';
const ENTRIES = ['lib/index.ts', 'lib/aws/index.ts', 'lib/redis/index.ts'];
const folder = '.tmp/release';
mkdirSync(folder, { recursive: true });
execFileSync('tar', ['-x', '-C', folder], {
  input: execFileSync('git', ['archive', COMMIT, 'lib'], { maxBuffer: 1e8 }),
});

// esbuild does not emit the decorator metadata that Nest needs.
const compilerOptions = {
  target: 'es2023',
  module: 'esnext',
  experimentalDecorators: true,
  emitDecoratorMetadata: true,
};
const compile = ({ path }) => ({
  contents: ts.transpileModule(readFileSync(path, 'utf8'), { compilerOptions }).outputText,
});

await build({
  stdin: { contents: ENTRIES.map((entry) => `export * from './${entry}';`).join('\n'), resolveDir: folder },
  outfile: 'test/releases/@generated/0.1.0.mjs',
  banner: { js: `/* eslint-disable */\n// lib/ of commit ${COMMIT}, from ../bundle.js. Do not edit.` },
  plugins: [{ name: 'tsc', setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, compile) }],
  bundle: true,
  packages: 'external',
  platform: 'node',
  format: 'esm',
  minify: true,
  keepNames: true,
});
rmSync(folder, { recursive: true });
