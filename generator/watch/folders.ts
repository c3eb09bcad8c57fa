import { existsSync, readdirSync, statSync, watch, type FSWatcher } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { Generator } from '../generator.js';
import { outputsOf } from '../options.js';

const MAY_MATTER = /\.[cm]?tsx?$|[\\/](package(-lock)?\.json|pnpm-lock\.yaml|yarn\.lock|tsconfig[^\\/]*\.json)$/;

/** Watches the folders that the last run read from, and the folders in which the tsconfig would include a new file. */
export class WatchedFolders {
  private watchers = new Map<string, FSWatcher>();
  /** Every file that any run has read. A deleted file stays in the set, so that its return is noticed. */
  private readonly everRead = new Set<string>();

  constructor(
    private readonly generator: Generator,
    private readonly onChange: () => void,
  ) {}

  /** Replaces all watchers, because a watcher stops working when its folder is replaced. */
  renew(): void {
    const { compiler } = this.generator;
    for (const file of compiler.filesRead) if (!/[\\/]node_modules[\\/]/.test(file)) this.everRead.add(file);
    const included = (compiler.config?.folders ?? []).map((folder) => resolve(folder));
    const folders = [...[...this.everRead].map((file) => dirname(file)), ...included].map(nearestExisting);
    const before = this.watchers;
    this.watchers = new Map();
    for (const folder of new Set([...folders, ...included.flatMap((root) => this.foldersUnder(root))])) {
      const listener = (_event: string, name: string | null): void => {
        if (!name || this.matters(join(folder, name))) this.onChange();
      };
      const watcher = attempt(() => watch(folder, listener));
      if (watcher) this.watchers.set(folder, watcher.on('error', this.onChange));
    }
    before.forEach((watcher) => watcher.close());
  }

  close(): void {
    this.watchers.forEach((watcher) => watcher.close());
  }

  /**
   * Tells whether a file that was read has changed since `time`. This checks the disk, because watch events cannot
   * arrive during a run.
   */
  changedSince(time: number): boolean {
    const now = Date.now() + 1;
    return [...this.everRead].some((file) => {
      const changedAt = this.isOutput(file) ? 0 : (attempt(() => statSync(file))?.ctimeMs ?? 0);
      // A time in the future, from a drive with another clock, is ignored. It would otherwise cancel every run.
      return changedAt > time && changedAt <= now;
    });
  }

  private isOutput(path: string): boolean {
    return outputsOf(this.generator.options).includes(path);
  }

  private matters(path: string): boolean {
    if (this.isOutput(path)) return !existsSync(path);
    if (this.everRead.has(path) || MAY_MATTER.test(path) || this.watchers.has(path)) return true;
    return !this.isSkipped(path) && (attempt(() => statSync(path))?.isDirectory() ?? false);
  }

  private isSkipped(folder: string): boolean {
    const outDir = this.generator.compiler.config?.options.outDir;
    return /[\\/](node_modules|\.[^\\/]+)$/.test(folder) || (outDir !== undefined && folder === resolve(outDir));
  }

  private foldersUnder(folder: string): string[] {
    const entries = attempt(() => readdirSync(folder, { withFileTypes: true })) ?? [];
    const children = entries.filter((entry) => entry.isDirectory()).map(({ name }) => join(folder, name));
    return [folder, ...children.filter((child) => !this.isSkipped(child)).flatMap((child) => this.foldersUnder(child))];
  }
}

function nearestExisting(folder: string): string {
  return existsSync(folder) || dirname(folder) === folder ? folder : nearestExisting(dirname(folder));
}

/**
 * Runs `action`, and ignores a path that has just been deleted or is unreadable. Any other failure, such as the limit
 * on watchers, is thrown.
 */
function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch (error) {
    if (['ENOENT', 'ENOTDIR', 'EACCES'].includes((error as NodeJS.ErrnoException).code ?? '')) return undefined;
    throw error;
  }
}
