// Finds the generator's own files on disk. A bundler moves this code, and then there are no such files.
import { createRequire } from 'node:module';
import { dirname, extname, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { findUp, hash, isFile, listFiles, readBytes } from './disk.js';
import { readJson } from './json.js';

/** This file is built as both ESM and CommonJS, so it can use neither `import.meta` nor `__filename`. */
function ownPath(): string | undefined {
  const { prepareStackTrace } = Error;
  Error.prepareStackTrace = (_error, [frame]) => frame?.getFileName();
  try {
    const name: unknown = new Error().stack;
    if (typeof name !== 'string' || !/[\\/]generator[\\/]disk[\\/]own-package\.[jt]s$/.test(name)) return undefined;
    return name.startsWith('file:') ? fileURLToPath(name) : name;
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
  }
}

/** Returns the path of this package's `package.json`. */
export function ownManifest(): string | undefined {
  const path = ownPath();
  return path && findUp(dirname(path), 'package.json', (file) => isFile(file) && 'version' in readJson(file));
}

/** Hashes this package's version, the generator's code (which a patch changes) and the compiler's version. */
export function ownVersion(): string | undefined {
  const [path, manifest] = [ownPath(), ownManifest()];
  if (!path || !manifest) return undefined;
  const folder = dirname(dirname(path));
  const code = listFiles({ roots: [folder.replaceAll(sep, '/')], files: '', folders: '', extensions: [extname(path)] });
  const compiler = createRequire(path).resolve('ts-morph/package.json');
  return hash([...code, manifest, compiler].map((file) => hash(readBytes(file) ?? '')).join());
}
