// Every disk read that a result depends on goes through this file, so that the cache can repeat the read without the
// compiler.
import { createHash } from 'node:crypto';
import { readFileSync, realpathSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { entriesOf, list, statOf, unlessAbsent, type Listing } from './listing.js';

const bytesOf = (path: string): Buffer | undefined => unlessAbsent(() => readFileSync(path));

const OPERATIONS = {
  bytes: bytesOf,
  isFile: (path: string) => statOf(path)?.isFile() ?? false,
  isFolder: (path: string) => statOf(path)?.isDirectory() ?? false,
  realPath: (path: string) => unlessAbsent(() => realpathSync.native(path)) ?? path,
  folders: (path: string) => entriesOf(path).folders,
  matches: (path: string, pattern: string) => new RegExp(pattern, 'm').test(decode(bytesOf(path)) ?? ''),
  list: (listing: string) => list(JSON.parse(listing) as Listing),
};
type Operations = typeof OPERATIONS;

/** The digest of a read's result, then the operation and its arguments. */
export type RecordedRead = [digest: string, operation: keyof Operations, ...args: string[]];

let listener: ((operation: keyof Operations, args: string[], result: unknown) => void) | undefined;

function perform(operation: keyof Operations, args: string[]): unknown {
  return (OPERATIONS[operation] as (...args: string[]) => unknown)(...args);
}

function performAndRecord<K extends keyof Operations>(
  operation: K,
  ...args: Parameters<Operations[K]>
): ReturnType<Operations[K]> {
  const given = perform(operation, args);
  listener?.(operation, args, given);
  return given as ReturnType<Operations[K]>;
}

export const hash = (data: string | Buffer): string => createHash('sha256').update(data).digest('base64url');

/**
 * Digests the result of a read. A listing leaves out `outputs`, because those files appear only after the recorded run.
 */
function digest(operation: keyof Operations, given: unknown, outputs: string[]): string {
  if (operation === 'list')
    return hash((given as string[]).filter((path) => !outputs.includes(resolve(path))).join('\0'));
  return given instanceof Buffer ? hash(given) : (JSON.stringify(given) ?? '');
}

/** Runs the synchronous `work`, and adds its reads to `inherited`. `reads` is `undefined` if the disk changed meanwhile. */
export function record<T>(
  outputs: string[],
  work: () => T,
  inherited: RecordedRead[] = [],
): { result: T; reads: RecordedRead[] | undefined } {
  const reads = new Map(inherited.map((read) => [read.slice(1).join('\0'), read]));
  let isSteady = true;
  listener = (operation, args, given) => {
    const [key, now] = [`${operation}\0${args.join('\0')}`, digest(operation, given, outputs)];
    isSteady &&= (reads.get(key)?.[0] ?? now) === now;
    reads.set(key, [now, operation, ...args]);
  };
  try {
    const result = work();
    return { result, reads: isSteady ? [...reads.values()] : undefined };
  } finally {
    listener = undefined;
  }
}

export function areUnchanged(reads: RecordedRead[], outputs: string[]): boolean {
  return reads.every(([known, operation, ...args]) => digest(operation, perform(operation, args), outputs) === known);
}

/** Decodes a file as the compiler does: as UTF-8, unless a byte-order mark says UTF-16. */
function decode(bytes: Buffer | undefined): string | undefined {
  if (!bytes) return undefined;
  const mark = bytes.length < 2 ? 0 : bytes.readUInt16BE();
  if (mark === 0xfffe) return bytes.toString('utf16le', 2);
  if (mark !== 0xfeff) return bytes.toString('utf8', mark === 0xefbb && bytes[2] === 0xbf ? 3 : 0);
  const evenLength = bytes.length & ~1;
  return Buffer.from(bytes.subarray(2, evenLength)).swap16().toString('utf16le');
}

export const readBytes = (path: string): Buffer | undefined => performAndRecord('bytes', path);
export const readText = (path: string): string | undefined => decode(readBytes(path));
export const isFile = (path: string): boolean => performAndRecord('isFile', path);
export const isFolder = (path: string): boolean => performAndRecord('isFolder', path);
export const realPath = (path: string): string => performAndRecord('realPath', path);
export const foldersIn = (path: string): string[] => performAndRecord('folders', path);
export const listFiles = (listing: Listing): string[] => performAndRecord('list', JSON.stringify(listing));

/**
 * Tells whether a file matches `pattern`. Unlike `readText`, this keeps the cache valid after an edit that does not
 * change the answer.
 */
export const mentions = (path: string, pattern: RegExp): boolean => performAndRecord('matches', path, pattern.source);

/** Reads a file without recording the read. This is for generated files, on which the result does not depend. */
export const peekText = (path: string): string | undefined => decode(bytesOf(path));

/** Returns the nearest of `folder/name`, `folder/../name` and so on that passes `test`. */
export function findUp(folder: string, name: string, test: (path: string) => boolean): string | undefined {
  const path = join(folder, name);
  if (test(path)) return path;
  return dirname(folder) === folder ? undefined : findUp(dirname(folder), name, test);
}
