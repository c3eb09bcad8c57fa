import { mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { areUnchanged, findUp, hash, isFolder, readText, record, type RecordedRead } from '../disk/disk.js';
import { unlessAbsent } from '../disk/listing.js';
import { ownVersion } from '../disk/own-package.js';
import { outputsOf, type ResolvedOptions } from '../options.js';
import { readOutput } from '../output.js';
import type { GeneratedOutput, SavedAnalysis } from '../save-and-report.js';

/** The options that apply after the analysis. All other options are part of an entry's key. */
const NOT_IN_KEY = ['check', 'strict', 'allow', 'cache', 'onProgress'];

interface Entry {
  reads: RecordedRead[];
  output: GeneratedOutput;
}

/** Stores the last output for one app and one set of options, with every disk read that the output depends on. */
export class Cache {
  private readonly entry: Entry | undefined;

  private constructor(
    private readonly path: string,
    private readonly version: string,
    private readonly options: ResolvedOptions,
  ) {
    const [checksum, body] = readText(path)?.split('\n') ?? [];
    if (body !== undefined && checksum === this.checksumOf(body)) this.entry = JSON.parse(body) as Entry;
  }

  static for(options: ResolvedOptions): Cache | undefined {
    if (options.cache === false) return undefined;
    const modules = findUp(options.project, 'node_modules', isFolder);
    const version = modules && ownVersion();
    if (!modules || !version) return undefined;
    const key = Object.entries(options).filter(([name, value]) => value !== undefined && !NOT_IN_KEY.includes(name));
    const name = `${hash(JSON.stringify(key.sort())).slice(0, 20)}.json`;
    return new Cache(join(modules, '.cache/nestjs-trpc-gateway', name), version, options);
  }

  /** Returns the stored output if nothing that it depends on has changed. */
  load(): GeneratedOutput | undefined {
    if (!this.entry) return undefined;
    const { reads, output } = this.entry;
    // The analysis starts from the context file on disk. A different start might lead to a different result.
    const isSettled = output.texts.every(
      ([path, text]) => path !== this.options.contextOut || readOutput(path) === text,
    );
    return isSettled && areUnchanged(reads, outputsOf(this.options)) ? output : undefined;
  }

  /** Calls `analyze` and stores its output. `analyze` gets the last analysis if only editable files have changed. */
  fill(analyze: (saved: SavedAnalysis | undefined) => GeneratedOutput): GeneratedOutput {
    const outputs = outputsOf(this.options);
    const { saved, inherited } = this.reusable(outputs) ?? {};
    const { result: output, reads } = record(outputs, () => analyze(saved), inherited);
    if (reads) this.save(JSON.stringify({ reads, output } satisfies Entry));
    return output;
  }

  /** The new output depends on the `inherited` reads too, although the run does not repeat those of reused routers. */
  private reusable(outputs: string[]): { saved: SavedAnalysis; inherited: RecordedRead[] } | undefined {
    const saved = this.entry?.output.saved;
    if (!saved) return undefined;
    const editable = new Set(saved.editable);
    const inherited = this.entry.reads.filter(
      ([, operation, path]) => operation !== 'bytes' || !editable.has(resolve(path!)),
    );
    return areUnchanged(inherited, outputs) ? { saved, inherited } : undefined;
  }

  /** The checksum includes the generator's version, so it rejects both a damaged entry and another version's. */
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
      // A read-only or full node_modules only makes the next run slower.
      unlessAbsent(() => rmSync(temporary));
    }
  }
}
