// Writes the runtimes of earlier releases to @generated. They are checked in, since a checkout may have no history.
// Run it from the repository's root: node test/releases/bundle.js
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { build } from 'esbuild';
import ts from 'typescript';

/** Both commits have the version 0.1.0, but their Redis scripts differ. */
const COMMITS = { '0.1.0': 'd1daa17', '0.1.0-07e71ad': '07e71ad' };
const ENTRIES = ['lib/index.ts', 'lib/aws/index.ts', 'lib/redis/index.ts'];
const folder = '.tmp/release';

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

for (const [name, commit] of Object.entries(COMMITS)) {
  mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-x', '-C', folder], {
    input: execFileSync('git', ['archive', commit, 'lib'], { maxBuffer: 1e8 }),
  });
  await build({
    stdin: { contents: ENTRIES.map((entry) => `export * from './${entry}';`).join('\n'), resolveDir: folder },
    outfile: `test/releases/@generated/${name}.mjs`,
    banner: { js: `/* eslint-disable */\n// lib/ of commit ${commit}, from ../bundle.js. Do not edit.` },
    plugins: [{ name: 'tsc', setup: (bundler) => bundler.onLoad({ filter: /\.ts$/ }, compile) }],
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    minify: true,
    keepNames: true,
  });
  rmSync(folder, { recursive: true });
}
