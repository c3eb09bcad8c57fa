import { Generator } from '../generator.js';
import type { RouterModel } from '../model.js';
import type { GenerateOptions } from '../options.js';
import type { GeneratorProblem } from '../problems.js';
import { watch } from './watch.js';

export interface ModelUpdate {
  /** The model, or `undefined` while the app has an error. */
  model: RouterModel | undefined;
  problems: GeneratorProblem[];
}

/** Analyzes the app now and after each change, and writes nothing. Returns a function that stops watching. */
export function watchModel(options: GenerateOptions, onUpdate: (update: ModelUpdate) => void): () => void {
  const generator = new Generator({ ...options, writes: false });
  return watch(generator, ({ ok, problems }) => onUpdate({ model: ok ? generator.model : undefined, problems }));
}
