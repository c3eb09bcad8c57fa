import { spawnSync, type SpawnSyncReturns } from 'node:child_process';
import { readFileSync, statSync } from 'node:fs';
import { resolve } from 'node:path';
import { inert, quoted } from './describe.js';
import { DiffError } from './diff-error.js';

export interface Side {
  text: string;
  /** Absent if the text comes from git. */
  path?: string;
}

/** Reads the file `name`. If there is no such file, reads `name` as `<git ref>:<path>`. */
export function readSide(name: string, cwd: string): Side {
  const path = resolve(cwd, name);
  const isOnDrive = process.platform === 'win32' && /^[a-z]:[\\/]/i.test(name);
  if (!name.includes(':') || isOnDrive || exists(path)) return { text: readFile(name, cwd), path };
  return { text: decode(readFromGit(name, cwd)) };
}

export function readFile(name: string, cwd: string): string {
  try {
    return decode(readFileSync(resolve(cwd, name)));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code === 'ENOENT') throw new DiffError(`There is no file ${quoted(name)}.`);
    if (code === 'EISDIR') throw new DiffError(`${quoted(name)} is a folder. Name the file in it.`);
    throw new DiffError(`${quoted(name)} cannot be read: ${inert(message)}.`);
  }
}

function exists(path: string): boolean {
  try {
    return statSync(path).isFile();
  } catch {
    return false;
  }
}

/** Windows PowerShell writes UTF-16 for `git show > old.ts`. The decoder drops the byte-order mark. */
function decode(bytes: Buffer): string {
  const mark = bytes.toString('hex', 0, 2);
  return new TextDecoder(mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8').decode(bytes);
}

function readFromGit(name: string, cwd: string): Buffer {
  const [ref, path] = [name.slice(0, name.indexOf(':')), name.slice(name.indexOf(':') + 1)];
  if (name.startsWith('-') || /\p{Cc}/u.test(name))
    throw new DiffError(`${quoted(name)} is neither a file nor <git ref>:<path>.`);
  const git = (...args: string[]): SpawnSyncReturns<Buffer> => spawnSync('git', args, { cwd, maxBuffer: Infinity });

  // Unlike `git show`, this runs no filter or text conversion that the repository has set up.
  const blob = git('cat-file', 'blob', name);
  if (blob.status === 0) return blob.stdout;
  const lead = `There is no file ${quoted(name)}, and`;
  if (blob.error) throw new DiffError(`${lead} git cannot be run to look it up: ${inert(blob.error.message)}.`);
  const repository = git('rev-parse', '--git-dir');
  if (repository.status !== 0)
    throw new DiffError(`${lead} git says: ${inert(repository.stderr.toString().split('\n')[0]!)}`);
  if (ref !== '' && git('rev-parse', '--verify', '--quiet', `${ref}^{tree}`).status !== 0)
    throw new DiffError(`git has no ref ${quoted(ref)}. A shallow checkout, as in CI, has to fetch it first.`);
  throw new DiffError(
    `${ref === '' ? "git's index" : quoted(ref)} has no file ${quoted(path)}. The path starts at the repository's root, or with ./ in this folder.`,
  );
}
