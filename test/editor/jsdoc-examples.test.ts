import { execFile } from 'node:child_process';
import { readdirSync, readFileSync, rmSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, it } from '@jest/globals';
import { APP_COMPILER_OPTIONS, write } from '../support/examples.js';

// Inside the package, so that the examples find it by name, as built.
const ROOT = resolve('.tmp/jsdoc');

/** Writes each `@example` of the source under `roots` as a file in `folder`. Throws for an example without a fence. */
function writeJsDocExamples(roots, folder) {
  const sources = roots
    .flatMap((root) => readdirSync(root, { recursive: true }).map((name) => join(root, name)))
    .filter((file) => file.endsWith('.ts'));
  return sources.flatMap((source) => {
    const [, ...examples] = readFileSync(source, 'utf8').split(/^ *\/?\*+ *@example\b/m);
    return examples.map((example, index) => {
      const comment = example.split('*/', 1)[0].replace(/^ *\* ?/gm, '');
      const [, extension, code] = comment.match(/^```(tsx?)\n([^]*?)^```$/m) ?? [];
      if (!code) throw new Error(`Example ${index + 1} of ${source} is not a fenced TypeScript block.`);
      return write(join(folder, source.replace(/\.ts$/, `-${index + 1}.${extension}`)), code);
    });
  });
}

afterAll(() => rmSync(ROOT, { recursive: true, force: true }));

it('every @example that an editor shows compiles by itself', async () => {
  rmSync(ROOT, { recursive: true, force: true });
  expect(writeJsDocExamples(['lib', 'generator'], ROOT).length).toBeGreaterThan(30);
  const compilerOptions = { ...APP_COMPILER_OPTIONS, jsx: 'react-jsx', moduleDetection: 'force', noEmit: true };
  const args = [
    'node_modules/typescript/bin/tsc',
    '--project',
    write(join(ROOT, 'tsconfig.json'), { compilerOptions }),
  ];
  const { stdout, stderr, code } = await promisify(execFile)(process.execPath, args).catch((error) => error);
  expect({ output: stdout + stderr, code }).toEqual({ output: '', code: undefined });
}, 180_000);
