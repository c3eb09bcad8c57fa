import { mkdirSync, realpathSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname } from 'node:path';
import { createTwoFilesPatch } from 'diff';
import { isFile, isFolder, peekText } from './disk/disk.js';
import { HEADER } from './print/words.js';
import { GeneratorError, type GeneratorProblem } from './problems.js';

/** Matches the placeholder resolver that nestjs-trpc and its forks generate, in any formatting. */
const FORMER_RESOLVER = /async \(\) =>\s*(["'])(PLACEHOLDER_DO_NOT_REMOVE)?\1 as any/;

const DECLARES_VALUE = /\b(class|function|enum)\s+\w+\s*[{(<ei]|\b(const|let)\s+\w+\s*[:=]/;
const DECLARES_TYPE =
  /^\s*(export\s+)?(interface\s+\w|type\s+\w+\s*[=<]|namespace\s+\w|declare\s+\w)|^\s*export\s+(default\b|\*|(type\s+)?\{\s*\w)/m;
/** Matches a file that stands in for the output until the first run. */
const PLACEHOLDER = /\btype\s+(AppRouter\s*=|Context\s*=\s*(any|unknown|object|\{\s*\}))/;

/** The state of one generated file after a run. */
export interface GeneratedFile {
  /** An absolute path. */
  path: string;
  /** `stale` occurs only with `check`, which writes nothing. */
  status: 'written' | 'unchanged' | 'stale';
  /** For a stale file, a unified diff from the file on disk to the generated text. */
  diff?: string;
}

export const isDeclarationFile = (path: string): boolean => /\.d\.[cm]?ts$/.test(path);

/** Returns the paths of the files that `--declaration-map` and `--client` write beside `out`. */
export function companionsOf(out: string): { map: string; client: string; clientTypes: string } {
  const stem = out.replace(/(\.d)?\.[cm]?ts$/, '');
  return { map: `${out}.map`, client: `${stem}.client.js`, clientTypes: `${stem}.client.d.ts` };
}

/** Returns the text of a file without the byte-order mark and CRLF line ends that a checkout may have given it. */
export function readOutput(path: string): string | undefined {
  return peekText(path)?.replaceAll('\r\n', '\n');
}

/** Throws if `path` holds the app's own code, as after a typo in `--out`. Returns any warnings about the file. */
export function inspectOutput(path: string): GeneratorProblem[] {
  if (isFolder(path) || !/\.[cm]?ts$/.test(path)) {
    throw GeneratorError.of('output', 'The output must be a .ts file.', path);
  }
  const text = readOutput(path);
  if (text === undefined || text.includes(HEADER)) return [];
  if (/\binitTRPC\b/.test(text) && FORMER_RESOLVER.test(text)) {
    const message =
      'This is the file of nestjs-trpc or a fork of it, and ours replaces it with types only: import schemas from your own code, and remove the option or script that wrote it. With --strict, delete it first.';
    return [{ severity: 'warning', code: 'former-output', message, file: path }];
  }
  // A file in a folder such as `@generated` comes from another generator, and may be replaced.
  if (/generated/i.test(dirname(path).split(/[\\/]/).at(-1)!)) return [];
  if (DECLARES_VALUE.test(text) || (DECLARES_TYPE.test(text) && !PLACEHOLDER.test(text))) {
    throw GeneratorError.of(
      'output',
      'This file holds code and was not generated. Choose another output, or delete it.',
      path,
    );
  }
  return [];
}

/** A map holds the header without the slashes of a comment. */
const isGenerated = (path: string): boolean => readOutput(path)?.includes(HEADER.slice('// '.length)) ?? false;

/**
 * Checks the files beside `out`. Throws if the run would replace a file that the generator did not write. Warns of a
 * generated file that the run leaves out of date, because tools would go on using that file.
 */
export function inspectCompanions(out: string, outputs: string[]): GeneratorProblem[] {
  const { map, client, clientTypes } = companionsOf(out);
  const warnings: GeneratorProblem[] = [];
  const warn = (file: string, message: string): void =>
    void warnings.push({ severity: 'warning', code: 'leftover-output', message, file });
  for (const path of [map, client, clientTypes]) {
    const flag = path === map ? '--declaration-map' : '--client';
    if (!outputs.includes(path)) {
      if (isGenerated(path)) warn(path, `An earlier run wrote this file. Pass ${flag} to update it, or delete it.`);
    } else if ((isFile(path) || isFolder(path)) && !isGenerated(path)) {
      const message = `${flag} would replace this file, which was not generated. Choose another --out, or delete the file.`;
      throw GeneratorError.of('output', message, path);
    }
  }
  for (const path of outputs.filter(isDeclarationFile)) {
    const preferred = path.replace(/\.d(\.[cm]?ts)$/, '$1');
    if (!isFile(preferred)) continue;
    const cure = isGenerated(preferred) ? 'Delete it' : 'Rename it, or choose another output';
    warn(preferred, `TypeScript imports this file instead of ${basename(path)}. ${cure}.`);
  }
  return warnings;
}

export function saveOutput(path: string, text: string, check: boolean): GeneratedFile {
  const current = readOutput(path);
  if (current === text) return { path, status: 'unchanged' };
  if (check) {
    // The search for the smallest diff can take quadratic time, so it has a timeout.
    const diff = createTwoFilesPatch('on disk', 'generated', current ?? '', text, '', '', {
      context: 3,
      timeout: 5000,
    });
    return { path, status: 'stale', diff: diff?.replace(/^=+\n/, '') ?? 'The files differ throughout.\n' };
  }
  // The file is written by a rename, so that a reader never sees half of it. If `path` is a symbolic link, its target
  // is replaced.
  const target = current === undefined ? path : realpathSync(path);
  const temporary = `${target}.${process.pid}.tmp`;
  try {
    mkdirSync(dirname(target), { recursive: true });
    writeFileSync(temporary, text);
    renameSync(temporary, target);
  } catch (error) {
    if (isFile(temporary)) rmSync(temporary);
    throw GeneratorError.of('output', `The file cannot be written: ${(error as Error).message}`, path);
  }
  return { path, status: 'written' };
}
