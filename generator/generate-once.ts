import { Cache } from './cache/cache.js';
import type { Compiler } from './program/compiler.js';
import { resolveOptions, type GenerateOptions, type GenerateResult } from './options.js';
import { saveAndReport, type GeneratedOutput } from './save-and-report.js';

/** Runs the generator once, or returns the cached result if that is still right. */
export async function generateOnce(given: GenerateOptions, compiler?: Compiler): Promise<GenerateResult> {
  const started = performance.now();
  const options = resolveOptions(given);
  const cache = Cache.for(options);
  const known = cache?.load();
  let analyze = (): GeneratedOutput => known!;
  if (!known) {
    // Loading the compiler takes longer than a whole run from the cache.
    const { Generator } = await import('./generator.js');
    const generator = new Generator(options, compiler);
    analyze = () => (cache ? cache.fill((saved) => generator.analyze({ saved })) : generator.analyze());
  }
  const result = saveAndReport(options, analyze);
  return { ...result, cached: known !== undefined, durationMs: Math.round(performance.now() - started) };
}
