import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { write } from './examples.js';

/** Writes each `@example` of the source under `roots` as a file in `folder`. Throws for an example without a fence. */
export function writeJsDocExamples(roots, folder) {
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
