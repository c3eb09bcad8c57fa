import { ts } from 'ts-morph';
import { moduleSpecifiersOf } from '../compiler/internals.js';
import type { Source } from '../source/source.js';

/** Tells whether only the importers of `file` can see what it declares. */
export function isLocalModule(source: Source, file: ts.SourceFile): boolean {
  return source.isAppCode(file) && ts.isExternalModule(file) && !/\bdeclare\s+(global|module)\b/.test(file.text);
}

/** Which files of a program import which, by a statement, an `import()` or a `require()`. */
export class ImportGraph {
  /** The files with an import that leads to no file. */
  readonly unresolved = new Set<ts.SourceFile>();
  private readonly imports = new Map<ts.SourceFile, ts.SourceFile[]>();
  private readonly importers = new Map<ts.SourceFile, ts.SourceFile[]>();

  constructor({ program, checker }: Source) {
    for (const file of program.getSourceFiles()) {
      const imported = moduleSpecifiersOf(file).flatMap((specifier) => {
        const declarations = checker.getSymbolAtLocation(specifier)?.declarations;
        if (!declarations) this.unresolved.add(file);
        return declarations?.map((node) => node.getSourceFile()) ?? [];
      });
      this.imports.set(file, imported);
      for (const other of imported) if (!this.importers.get(other)?.push(file)) this.importers.set(other, [file]);
    }
  }

  /** Returns `files` and all that they import, directly or not. */
  withImports(files: ts.SourceFile[]): Set<ts.SourceFile> {
    return reach(files, this.imports);
  }

  /** Returns `files` and all that import them, directly or not. */
  withImporters(files: ts.SourceFile[]): Set<ts.SourceFile> {
    return reach(files, this.importers);
  }
}

function reach(files: ts.SourceFile[], edges: Map<ts.SourceFile, ts.SourceFile[]>): Set<ts.SourceFile> {
  const reached = new Set(files);
  for (const file of reached) edges.get(file)?.forEach((next) => reached.add(next));
  return reached;
}
