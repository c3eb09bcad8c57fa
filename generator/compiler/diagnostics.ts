import { resolve } from 'node:path';
import { ts } from 'ts-morph';
import type { GeneratorProblem } from '../problems.js';

type Place = Pick<GeneratorProblem, 'file' | 'line' | 'column'>;

export function placeAt(file: ts.SourceFile, position: number): Place {
  const { line, character } = file.getLineAndCharacterOfPosition(position);
  return { file: resolve(file.fileName), line: line + 1, column: character + 1 };
}

/** Converts a compiler error to a problem. `consequence` says why the error matters to the generator. */
export function fromDiagnostic(diagnostic: ts.Diagnostic, code: string, consequence: string): GeneratorProblem {
  const { file, start = 0, messageText } = diagnostic;
  const text = typeof messageText === 'string' ? messageText : messageText.messageText;
  const message = `${text} (TS${diagnostic.code}) ${consequence}`;
  return { severity: 'error', code, message, ...(file && placeAt(file, start)) };
}
