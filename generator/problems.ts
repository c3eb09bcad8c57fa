/** An error or a warning about the app, or about the generator's options. */
export interface GeneratorProblem {
  /** Nothing is written while there is an error. */
  severity: 'error' | 'warning';
  /** The kind of problem, such as `input-mismatch`. Codes are stable between releases, and messages are not. */
  code: string;
  /** What is wrong, and what to do about it. */
  message: string;
  /** An absolute path. */
  file?: string;
  /** Counted from 1. */
  line?: number;
  /** Counted from 1. */
  column?: number;
}

/**
 * Ends a run that cannot continue. Callers never see this error, because `saveAndReport` turns it into the result's
 * problems.
 */
export class GeneratorError extends Error {
  constructor(readonly problems: GeneratorProblem[]) {
    super(problems.map((problem) => problem.message).join('\n'));
  }

  static of(code: string, message: string, file?: string): GeneratorError {
    return new GeneratorError([{ severity: 'error', code, message, file }]);
  }
}

/** Orders by code unit, because a locale's order differs between machines. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : Number(a > b);
}
