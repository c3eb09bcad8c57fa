import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { findUp, hash, isFolder, readText, record, areUnchanged, type RecordedRead } from '../disk/disk.js';
import { unlessAbsent } from '../disk/listing.js';
import { ownVersion } from '../disk/own-package.js';
import { outputsOf, type ResolvedOptions } from '../options.js';
import type { GeneratedOutput } from '../save-and-report.js';
import { readOutput } from '../output.js';

/** The options that change what becomes of a reading, but not the reading. All others are part of the key. */
const AFTERWARDS = ['check', 'strict', 'allow', 'cache', 'onProgress'];

interface Entry {
  reads: RecordedRead[];
  output: GeneratedOutput;
}

/** The last reading of one app with one set of options, and every answer of the disk that it rests on. */
export class Cache {
  private constructor(
    private readonly path: string,
    private readonly version: string,
    private readonly options: ResolvedOptions,
  ) {}

  static for(options: ResolvedOptions): Cache | undefined {
    if (options.cache === false) return undefined;
    const modules = findUp(options.project, 'node_modules', isFolder);
    const version = modules && ownVersion();
    if (!modules || !version) return undefined;
    const key = Object.entries(options).filter(([name, value]) => value !== undefined && !AFTERWARDS.includes(name));
    const name = `${hash(JSON.stringify(key.sort())).slice(0, 20)}.json`;
    return new Cache(join(modules, '.cache/nestjs-trpc-gateway', name), version, options);
  }

  load(): GeneratedOutput | undefined {
    const [checksum, body] = readText(this.path)?.split('\n') ?? [];
    if (body === undefined || checksum !== this.checksumOf(body)) return undefined;
    const { reads, output } = JSON.parse(body) as Entry;
    // A run starts from the context file on disk, and is known to end with this one only if it starts with it.
    const isSettled = output.texts.every(
      ([path, text]) => path !== this.options.contextOut || readOutput(path) === text,
    );
    return isSettled && areUnchanged(reads, outputsOf(this.options)) ? output : undefined;
  }

  /** Calls `read`, and keeps what it gives. */
  fill(read: () => GeneratedOutput): GeneratedOutput {
    const { result: output, reads } = record(outputsOf(this.options), read);
    if (reads) this.save(JSON.stringify({ reads, output } satisfies Entry));
    return output;
  }

  /** One comparison finds both a damaged entry and that of another version. */
  private checksumOf(body: string): string {
    return hash(this.version + body);
  }

  private save(body: string): void {
    const temporary = `${this.path}.${process.pid}.tmp`;
    try {
      mkdirSync(dirname(this.path), { recursive: true });
      writeFileSync(temporary, `${this.checksumOf(body)}\n${body}`);
      renameSync(temporary, this.path);
    } catch {
      // A node_modules that is read-only or full costs time, and nothing else.
      unlessAbsent(() => rmSync(temporary));
    }
  }
}
