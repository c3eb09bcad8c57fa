import { resolve } from 'node:path';
import { ts } from 'ts-morph';
import { fromDiagnostic } from '../compiler/diagnostics.js';
import { GeneratorError } from '../problems.js';
import type { Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';

/** A file that may hold a module, a router or a global type, whether or not anything imports it. */
const STANDS_ALONE = /nestjs-trpc-gateway|@nestjs\/|^\s*(export\s+)?@\w|\bdeclare\s+(global|module)\b/m;

/**
 * Fails on a syntax error, because the parser skips what it cannot read and may drop a router or a field. An error in a
 * file that the app does not import is a warning. `out` is not checked, as it is about to be replaced.
 */
export function checkSyntax(source: Source, out: string): void {
  const { program } = source;
  const isOwn = (file: ts.SourceFile): boolean => source.isAppCode(file) || !file.fileName.includes('/node_modules/');
  const files = program.getSourceFiles().filter((file) => isOwn(file) && resolve(file.fileName) !== out);
  const errors = files.flatMap((file) => program.getSyntacticDiagnostics(file).slice(0, 1));
  if (errors.length === 0) return;

  const used = new Set<ts.Node>(files.filter((file) => !ts.isExternalModule(file) || STANDS_ALONE.test(file.text)));
  for (const file of used) {
    for (const specifier of findAll(file, ts.isStringLiteralLike)) {
      const imported = source.checker.getSymbolAtLocation(specifier)?.valueDeclaration;
      if (imported && ts.isSourceFile(imported) && isOwn(imported)) used.add(imported);
    }
  }
  const fatal = errors.filter(({ file }) => used.has(file));
  if (fatal.length > 0)
    throw new GeneratorError(fatal.map((error) => fromDiagnostic(error, 'syntax', 'The file cannot be parsed.')));
  for (const error of errors) {
    const problem = fromDiagnostic(error, 'syntax', 'The file cannot be parsed, but the app does not import it.');
    source.problems.push({ ...problem, severity: 'warning' });
  }
}
