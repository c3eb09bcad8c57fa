import { ts } from 'ts-morph';
import type { Procedure, RouterModel } from '../model.js';
import type { Source } from '../source/source.js';
import type { App } from '../app/app.js';
import type { Method } from '../app/routers.js';
import { ImportGraph, isLocalModule } from './import-graph.js';

/**
 * The procedures of a run in watch mode, for a later draft to reuse. An unchanged file is recognised by identity,
 * because `Compiler` returns the same `SourceFile` for it.
 */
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

  /** Returns the procedures of the routers that import no changed file, directly or not. */
  unaffected(source: Source, app: App): Map<Method, Procedure> {
    const changed = source.program.getSourceFiles().filter((file) => !this.files.has(file));
    if (!changed.every((file) => isLocalModule(source, file)) || app.options.transformer !== this.transformer)
      return new Map();

    const graph = new ImportGraph(source);
    // A file with an unresolved import counts as changed, because the imported file may have just been deleted.
    const affected = graph.withImporters([
      ...changed,
      ...[...graph.unresolved].filter((file) => source.isAppCode(file)),
    ]);
    const isSettled = (node: ts.Node): boolean => ts.isSourceFile(node.parent) && !affected.has(node.parent);
    const methods = app.routers.filter(({ chain }) => isSettled(chain[0]!.node)).flatMap((router) => router.methods);
    const known = methods.filter(({ path, node }) => this.methods.get(path) === node);
    return new Map(known.map((method) => [method, this.procedures.get(method.path)!]));
  }
}
