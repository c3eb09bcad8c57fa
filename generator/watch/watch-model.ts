import { Generator } from '../generator.js';
import type { RouterModel } from '../model.js';
import type { GenerateOptions } from '../options.js';
import type { GeneratorProblem } from '../problems.js';
import { watch } from './watch.js';

export interface ModelUpdate {
  /** `undefined` while there is an error. */
  model: RouterModel | undefined;
  problems: GeneratorProblem[];
}

/** Reads the app now and after each change, and writes nothing. Returns the function that ends it. */
export function watchModel(options: GenerateOptions, onUpdate: (update: ModelUpdate) => void): () => void {
  const generator = new Generator({ ...options, writes: false });
  return watch(generator, ({ ok, problems }) => onUpdate({ model: ok ? generator.model : undefined, problems }));
}
