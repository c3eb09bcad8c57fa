// Finds the source file that a declaration file was built from.
import { dirname, join, relative, resolve, sep } from 'node:path';
import type { Config } from '../compiler/config.js';
import { isFile } from '../disk/disk.js';
import { readJson } from '../disk/json.js';

export const DECLARATION = /\.d\.([cm]?)ts$/;
/** The folders into which bundlers usually build `src`. */
const USUAL_OUTPUT = /^(dist|build|lib|out)\/((esm|cjs|types)\/)?(src\/)?/;

export const isInside = (folder: string, path: string): boolean => resolve(path).startsWith(resolve(folder) + sep);
const withSlashes = (path: string): string => path.replaceAll(sep, '/');

/**
 * Returns the source of `declaration`, which need not exist yet. `configs` are the tsconfigs of the package in
 * `folder`.
 */
export function sourceOf(declaration: string, folder: string, configs: Config[]): string | undefined {
  const inPackage = withSlashes(relative(folder, declaration));
  const byCustom = USUAL_OUTPUT.test(inPackage) ? namesOf(join(folder, inPackage.replace(USUAL_OUTPUT, 'src/'))) : [];
  const found = [...byMap(declaration), ...configs.flatMap((config) => byConfig(declaration, config)), ...byCustom];
  const source = found.find(isFile);
  return source && withSlashes(source);
}

/** A bundler may write `.d.mts` and `.d.cts` for one `.ts`. */
function namesOf(declaration: string): string[] {
  return ['.$1ts', '.ts', '.tsx'].map((extension) => declaration.replace(DECLARATION, extension));
}

function byMap(declaration: string): string[] {
  const { sources, sourceRoot } = readJson(`${declaration}.map`);
  // The map of a bundle lists many sources and does not identify the entry, so only a map with one source is used.
  const [source, other] = Array.isArray(sources) ? (sources as unknown[]) : [];
  if (typeof source !== 'string' || other !== undefined || DECLARATION.test(source)) return [];
  return [resolve(dirname(declaration), typeof sourceRoot === 'string' ? sourceRoot : '', source)];
}

function byConfig(declaration: string, { options, files }: Config): string[] {
  const output = options.declarationDir ?? options.outDir;
  if (output === undefined || !isInside(output, declaration)) return [];
  const names = namesOf(withSlashes(relative(output, declaration)));
  if (options.rootDir !== undefined) return names.map((name) => join(options.rootDir!, name));
  // Without `rootDir`, the root is the common folder of all sources. The source is then the shallowest file whose path
  // ends like the declaration's.
  return files.filter((file) => names.some((name) => file.endsWith(`/${name}`))).sort((a, b) => a.length - b.length);
}
