import { ts } from 'ts-morph';
import type { Procedure, RouterModel } from '../model.js';
import type { Source } from '../source/source.js';
import type { App } from '../app/app.js';
import type { Method } from '../app/routers.js';

/** What a run read, for a later draft to take over. The compiler parses an unchanged file into the same object. */
export class PreviousRun {
  private readonly files: Set<ts.SourceFile>;
  private readonly procedures: Map<string, Procedure>;
  private readonly methods: Map<string, ts.Node>;
  private readonly transformer: boolean;

  constructor(source: Source, app: App, model: RouterModel) {
    this.files = new Set(source.program.getSourceFiles());
    this.procedures = new Map(model.procedures.map((procedure) => [procedure.path, procedure]));
    this.methods = new Map(app.routers.flatMap(({ methods }) => methods.map(({ path, node }) => [path, node])));
    this.transformer = model.transformer;
  }

  /** The procedures of the routers that import no changed file, however indirectly. */
  unaffected(source: Source, app: App): Map<Method, Procedure> {
    const changed = source.program.getSourceFiles().filter((file) => !this.files.has(file));
    const isLocal = (file: ts.SourceFile): boolean =>
      source.isAppCode(file) && ts.isExternalModule(file) && !/\bdeclare\s+(global|module)\b/.test(file.text);
    if (!changed.every(isLocal) || app.options.transformer !== this.transformer) return new Map();

    const affected = withImporters(source, changed);
    const isSettled = (node: ts.Node): boolean => ts.isSourceFile(node.parent) && !affected.has(node.parent);
    const methods = app.routers.filter(({ chain }) => isSettled(chain[0]!.node)).flatMap((router) => router.methods);
    const known = methods.filter(({ path, node }) => this.methods.get(path) === node);
    return new Map(known.map((method) => [method, this.procedures.get(method.path)!]));
  }
}

function withImporters({ checker, files }: Source, changed: ts.SourceFile[]): Set<ts.Node> {
  const importers = new Map<ts.Node | undefined, ts.SourceFile[]>();
  for (const file of files) {
    for (const statement of file.statements) {
      if (!(ts.isImportDeclaration(statement) || ts.isExportDeclaration(statement)) || !statement.moduleSpecifier)
        continue;
      const imported = checker.getSymbolAtLocation(statement.moduleSpecifier)?.valueDeclaration;
      if (!importers.get(imported)?.push(file)) importers.set(imported, [file]);
    }
  }
  // A file whose import no longer resolves counts as changed.
  const affected = new Set<ts.Node>([...changed, ...(importers.get(undefined) ?? [])]);
  for (const file of affected) importers.get(file)?.forEach((importer) => affected.add(importer));
  return affected;
}
