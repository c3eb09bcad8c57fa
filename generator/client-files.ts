import { dirname, join } from 'node:path';
import { readText } from './disk/disk.js';
import { ownManifest } from './disk/own-package.js';
import { companionsOf } from './output.js';
import { HEADER } from './print/words.js';
import { GeneratorError } from './problems.js';

/** Returns the path and text of each file that `--client` writes. `scripts/build-client.js` has bundled them. */
export function clientFiles(out: string): [string, string][] {
  const manifest = ownManifest();
  const { client, clientTypes } = companionsOf(out);
  return Object.entries({ 'client.js': client, 'client.d.ts': clientTypes }).map(([name, path]) => {
    const text = manifest && readText(join(dirname(manifest), 'dist/client-bundle', name));
    if (text) return [path, `${HEADER}\n/* eslint-disable */\n${text}`];
    const message =
      '--client cannot find the files of nestjs-trpc-gateway. Run the generator from the installed package, not from a bundle.';
    throw GeneratorError.of('output', message, path);
  });
}
