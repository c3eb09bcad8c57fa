import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';

/** The version of a package as the app resolves it, directly or through the package `via`. `undefined` in a bundle. */
export function installedVersion(name: string, via?: string): string | undefined {
  if (name === 'node') return process.versions.node;
  // The ESM and CommonJS builds share no way to learn this file's own path, so the search starts from the app.
  for (const start of [dirname(resolve(process.argv[1] ?? '.')), process.cwd()]) {
    const folder = findPackage(name, (via && findPackage(via, start)) || start);
    if (!folder) continue;
    try {
      return (JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as { version?: string }).version;
    } catch {
      return undefined;
    }
  }
  return undefined;
}

/** Walks up as Node does. `require.resolve()` fails for a package whose `exports` leave out its package.json. */
function findPackage(name: string, from: string): string | undefined {
  const folder = join(from, 'node_modules', name);
  if (existsSync(folder)) return realpathSync(folder);
  return dirname(from) === from ? undefined : findPackage(name, dirname(from));
}
