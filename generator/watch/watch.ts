import type { Generator } from '../generator.js';
import type { GenerateResult } from '../options.js';
import { GeneratorError } from '../problems.js';
import { WatchedFolders } from './folders.js';

/** How long to wait for further events. One save or checkout causes several. */
const SETTLE_MS = 30;
/** How often a full run checks whether a newer save has made it outdated. */
const LOOK_EVERY_MS = 100;

class Outdated extends Error {}

/**
 * Generates now and after each change, until the returned function is called. A draft updates the file quickly, and a
 * full run then reports the problems.
 */
export function watch(generator: Generator, onResult: (result: GenerateResult) => void): () => void {
  let timer: NodeJS.Timeout | undefined;
  const schedule = (): void => {
    clearTimeout(timer);
    timer = setTimeout(run, SETTLE_MS);
  };
  const folders = new WatchedFolders(generator, schedule);
  const drafted = new Set<string>();

  const run = (): void => {
    const started = Date.now();
    let lookedAt = started;
    const checkpoint = (): void => {
      if (Date.now() - lookedAt < LOOK_EVERY_MS) return;
      if (folders.changedSince(started)) throw new Outdated();
      lookedAt = Date.now();
    };
    // The watchers are set up before the run, so that a file which appears during the run is noticed.
    try {
      generator.compiler.readConfig(generator.options.project, generator.options);
    } catch (error) {
      if (!(error instanceof GeneratorError)) throw error;
    }
    folders.renew();
    try {
      for (const { path, status } of generator.draft()?.files ?? []) if (status === 'written') drafted.add(path);
      const result = generator.run(checkpoint);
      for (const file of result.files) if (drafted.has(file.path)) file.status = 'written';
      drafted.clear();
      folders.renew();
      // The run may have read from a folder that had no watcher yet.
      if (folders.changedSince(started)) schedule();
      onResult(result);
    } catch (error) {
      if (!(error instanceof Outdated)) throw error;
      schedule();
    }
  };
  run();
  return () => {
    clearTimeout(timer);
    folders.close();
  };
}
