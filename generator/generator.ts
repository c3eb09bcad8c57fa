import type { PreviousRun } from './incremental/previous-run.js';
import { Compiler } from './program/compiler.js';
import type { RouterModel } from './model.js';
import { resolveOptions, type GenerateOptions, type GenerateResult, type ResolvedOptions } from './options.js';
import { saveAndReport, hasError, type GeneratedOutput } from './save-and-report.js';
import { analyzeAndPrint, type Analysis, type Reuse } from './analyze.js';

/** Generates for one app, any number of times. Later runs parse only the files that have changed. */
export class Generator {
  readonly options: ResolvedOptions & { writes?: boolean };
  /** The model of the last run that had no error. */
  model: RouterModel | undefined;
  /** The last full run that had no error. */
  private previousRun: PreviousRun | undefined;

  constructor(
    options: GenerateOptions & { writes?: boolean },
    readonly compiler = new Compiler(),
  ) {
    this.options = resolveOptions(options);
  }

  /** Runs in full. `checkpoint` is called before each method is read, and may throw to abandon the run. */
  run(checkpoint?: () => void): GenerateResult {
    return this.generate(undefined, checkpoint);
  }

  /**
   * Runs over only the routers that import a changed file. A draft misses the other routers' warnings and may name a
   * type differently, so a full run must follow.
   */
  draft(): GenerateResult | undefined {
    return this.previousRun && this.options.writes !== false ? this.generate(this.previousRun) : undefined;
  }

  /** Analyzes the app and writes nothing. Throws a `GeneratorError` if the analysis cannot continue. */
  analyze(cache?: Reuse['cache']): GeneratedOutput {
    return outputOf(analyzeAndPrint(this.compiler, this.options, { cache }));
  }

  private generate(since: PreviousRun | undefined, checkpoint?: () => void): GenerateResult {
    const { options } = this;
    const onProgress = (done: number, total: number): void => {
      checkpoint?.();
      options.onProgress?.(done, total);
    };
    let analysis: Analysis | undefined;
    const result = saveAndReport(options, () =>
      outputOf((analysis = analyzeAndPrint(this.compiler, { ...options, onProgress }, { draftSince: since }))),
    );
    if (analysis && !hasError(result.problems)) {
      this.model = analysis.model;
      if (!since) this.previousRun = analysis.run;
    }
    return result;
  }
}

function outputOf({ texts, model, problems, saved }: Analysis): GeneratedOutput {
  return { texts: [...texts], procedures: model.procedures.map(({ path }) => path), problems, saved };
}
