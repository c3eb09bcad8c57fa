import type { TextFile } from '../../shared/messages.js';

/** A file whose text is typed in the editor, as `new File([...], name)`. */
export class Upload {
  constructor(readonly file: TextFile) {}
}

function listOf(value: unknown): unknown[] {
  if (value !== undefined && !Array.isArray(value)) throw new Error('Its first argument must be an array.');
  return value ?? [];
}

function upload(parts: unknown, name: unknown, options: unknown): Upload {
  const { type = '' } = Object(options) as { type?: unknown };
  if (listOf(parts).some((part) => typeof part !== 'string')) throw new Error('Its parts must be strings.');
  if (typeof name !== 'string') throw new Error('It needs a name.');
  return new Upload({ text: listOf(parts).join(''), name, type: String(type) });
}

function date(...args: unknown[]): Date {
  const value = new Date(...(args as [string]));
  if (Number.isNaN(value.getTime())) throw new Error('This is no valid date.');
  return value;
}

/** The constructors that an input may call with `new`. */
export const CONSTRUCTORS = new Map<string, (...args: unknown[]) => unknown>([
  ['Date', date],
  ['Map', (entries) => new Map(listOf(entries) as [unknown, unknown][])],
  ['Set', (items) => new Set(listOf(items))],
  ['URL', (address) => new URL(String(address))],
  ['Uint8Array', (bytes) => new Uint8Array(listOf(bytes) as number[])],
  ['File', upload],
  ['Blob', (parts, options) => upload(parts, 'blob', options)],
]);
