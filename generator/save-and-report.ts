// The steps after the analysis. This file does not import the compiler, because the output may come from the cache.
import { outputsOf, type GenerateResult, type ResolvedOptions } from './options.js';
import { inspectCompanions, inspectOutput, isDeclarationFile, saveOutput, type GeneratedFile } from './output.js';
import { compareText, GeneratorError, type GeneratorProblem } from './problems.js';

/** The output of the analysis, which the cache stores. The options `strict`, `allow` and `check` do not affect it. */
export interface GeneratedOutput {
  /** Each file's path and text. */
  texts: [string, string][];
  procedures: string[];
  problems: GeneratorProblem[];
  saved?: SavedAnalysis;
}

/** The state with which the next run can skip the routers that an edit does not affect. */
export interface SavedAnalysis {
  /** The source files whose edits the next run detects by itself. */
  editable: string[];
  /** Only `IncrementalRun` reads this. */
  state: string;
}

export const hasError = (problems: GeneratorProblem[]): boolean =>
  problems.some(({ severity }) => severity === 'error');

/** Checks that the output files may be replaced, calls `analyze`, and writes its texts or compares them with the files. */
export function saveAndReport(
  options: ResolvedOptions & { writes?: boolean },
  analyze: () => GeneratedOutput,
): GenerateResult {
  const started = performance.now();
  const { strict, allow = [], check = false, writes = true } = options;
  let problems: GeneratorProblem[] = [];
  let procedures: string[] = [];
  let files: GeneratedFile[] = [];
  try {
    const warnings = writes ? inspectOutputs(options) : [];
    const output = analyze();
    problems = [...warnings, ...output.problems].map((one) =>
      strict && !allow.includes(one.code) ? { ...one, severity: 'error' } : one,
    );
    if (!hasError(problems)) {
      if (writes) files = output.texts.map(([path, text]) => saveOutput(path, text, check));
      procedures = output.procedures;
    }
  } catch (error) {
    if (!(error instanceof GeneratorError)) throw error;
    problems = [...problems, ...error.problems];
  }
  const ok = !hasError(problems) && files.every(({ status }) => status !== 'stale');
  const durationMs = Math.round(performance.now() - started);
  return { ok, procedures, files, problems: sortedAndDistinct(problems), cached: false, durationMs };
}

function inspectOutputs(options: ResolvedOptions): GeneratorProblem[] {
  const { out, contextOut, declarationMap } = options;
  const outputs = outputsOf(options);
  if (new Set(outputs).size < outputs.length) {
    throw GeneratorError.of('output', '--out and --context-out must be different files.', contextOut);
  }
  if (declarationMap && !isDeclarationFile(out)) {
    const message = '--declaration-map needs an --out that ends in .d.ts, because editors use no map for other files.';
    throw GeneratorError.of('output', message, out);
  }
  return [...inspectOutput(out), ...(contextOut ? inspectOutput(contextOut) : []), ...inspectCompanions(out, outputs)];
}

/**
 * Sorts problems by position and removes duplicates, which arise because a base class is read for each of its
 * subclasses.
 */
function sortedAndDistinct(problems: GeneratorProblem[]): GeneratorProblem[] {
  const distinct = [...new Map(problems.map((problem) => [JSON.stringify(problem), problem])).values()];
  return distinct.sort(
    (a, b) =>
      compareText(a.file ?? '', b.file ?? '') ||
      (a.line ?? 0) - (b.line ?? 0) ||
      (a.column ?? 0) - (b.column ?? 0) ||
      compareText(a.message, b.message),
  );
}
