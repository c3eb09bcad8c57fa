// After an edit, a run reads only the routers that import an edited file, and reuses the others from the last run.
// The result must equal that of a full run, so each other way in which an edit can reach a router forces a full run.
import { resolve } from 'node:path';
import { deserialize, serialize } from 'node:v8';
import type { ts } from 'ts-morph';
import type { App } from '../app/app.js';
import type { Method, RouterClass } from '../app/routers.js';
import { placeAt } from '../compiler/diagnostics.js';
import { errorsMet } from '../compiler/internals.js';
import { hash } from '../disk/disk.js';
import type { Procedure, RouterModel } from '../model.js';
import type { GeneratorProblem } from '../problems.js';
import type { SavedAnalysis } from '../save-and-report.js';
import type { ConstantSummary } from '../shapes/schema-names.js';
import type { Source } from '../source/source.js';
import { identityOf } from '../source/values.js';
import { appWideInputsOf, nodesOf } from './app-wide-inputs.js';
import { ImportGraph, isLocalModule } from './import-graph.js';

/** What a run saves for the next one. */
interface State {
  /** The hash of each local module, by file name, in the program's order. */
  modules: Map<string, string>;
  /** A hash of the other files' names, and of the app-wide inputs. */
  surroundings: string;
  routers: Set<string>;
  procedures: Map<string, Procedure>;
  /** The warnings from reading the procedures, by path. Those under `''` belong to no method. */
  warnings: Map<string, GeneratorProblem[]>;
  constants: ConstantSummary[];
  /** Each text that a reader searched the app for, with the files that contain it. */
  searches: Map<string, string[]>;
  /** The files in which the checker came across an error. */
  filesWithErrors: string[];
}

/** What reading the procedures has produced. */
export interface AnalyzedProcedures {
  model: RouterModel;
  problems: GeneratorProblem[];
  constants: ConstantSummary[];
  /** Whether a reader went through all files, so that any edit may change its result. */
  dependsOnAllFiles: boolean;
}

const keyOf = ({ alias, chain }: RouterClass): string => [alias, ...chain.map(identityOf)].join();
const filesOf = ({ chain }: RouterClass): ts.SourceFile[] => chain.flatMap(nodesOf).map((node) => node.getSourceFile());
const namesOf = (files: Iterable<ts.SourceFile>): string[] => [...files].map(({ fileName }) => fileName);
const areEqual = (a: unknown, b: unknown): boolean => JSON.stringify(a) === JSON.stringify(b);

export class IncrementalRun {
  /** The methods that this run need not read. */
  readonly procedures = new Map<Method, Procedure>();
  /** The schema constants whose types this run need not compute, by id. */
  readonly constants = new Map<string, ConstantSummary>();
  private readonly modules: State['modules'];
  private readonly surroundings: string;
  /** Set if this run reuses anything. `reachable` names the files whose types a reused router may contain. */
  private reuse: { previous: State; reachable: Set<string> } | undefined;

  /** `saved` must come from a run that saw the same disk, except for the text of the files in `saved.editable`. */
  constructor(
    private readonly source: Source,
    private readonly app: App,
    saved: SavedAnalysis | undefined,
  ) {
    const files = source.program.getSourceFiles();
    const modules = files.filter((file) => isLocalModule(source, file));
    this.modules = new Map(modules.map(({ fileName, text }) => [fileName, hash(text)]));
    const others = files.filter(({ fileName }) => !this.modules.has(fileName));
    const appWide = appWideInputsOf(source, app);
    this.surroundings = hash(JSON.stringify([namesOf(others), [...this.modules.keys()].sort(), appWide.digest]));

    const previous = saved && (deserialize(Buffer.from(saved.state, 'base64')) as State);
    if (previous?.surroundings !== this.surroundings) return;
    const graph = new ImportGraph(source);
    const edited = modules.filter(({ fileName }) => previous.modules.get(fileName) !== this.modules.get(fileName));
    const affected = new Set(namesOf(graph.withImporters(edited)));
    // A script or a `declare global` that imports an edited file passes the edit on to every file.
    if (others.some(({ fileName }) => affected.has(fileName))) return;
    for (const [text, found] of previous.searches) {
      const foundNow = namesOf(source.files.filter((file) => file.text.includes(text)));
      if (!areEqual(found, foundNow) || found.some((name) => affected.has(name))) return;
    }

    const isReusable = (router: RouterClass): boolean =>
      previous.routers.has(keyOf(router)) && !namesOf(filesOf(router)).some((name) => affected.has(name));
    const reused = app.routers.filter(isReusable);
    // A router that is read again may owe a warning to an error that only a reused router made the checker come across.
    const read = namesOf(graph.withImports(app.routers.filter((router) => !isReusable(router)).flatMap(filesOf)));
    if (reused.length === 0 || previous.filesWithErrors.some((name) => read.includes(name) && !affected.has(name)))
      return;

    const reachable = new Set(
      namesOf([...graph.withImports([...reused.flatMap(filesOf), ...others]), ...appWide.files]),
    );
    // The order of the files decides which of two equal types a union keeps, and any new import may change that order.
    const orderOf = (all: State['modules']): string[] => [...all.keys()].filter((name) => reachable.has(name));
    if (!areEqual(orderOf(previous.modules), orderOf(this.modules))) return;

    for (const method of reused.flatMap(({ methods }) => methods)) {
      const procedure = previous.procedures.get(method.path);
      if (procedure) this.procedures.set(method, procedure);
    }
    for (const constant of previous.constants) {
      if (!affected.has(fileOf(constant))) this.constants.set(constant.id, constant);
    }
    this.reuse = { previous, reachable };
  }

  /**
   * Returns the warnings of the reused methods, and the state for the next run. Call this before
   * printing, which changes shapes. Returns `undefined` if what was reused may be out of date.
   */
  complete(
    analyzed: AnalyzedProcedures,
  ): { reusedWarnings: GeneratorProblem[]; saved: SavedAnalysis | undefined } | undefined {
    const { source, reuse } = this;
    const { model, constants } = analyzed;
    const warnings = groupByMethod(this.app, analyzed.problems);
    // An error changes which checks run, and an unresolved type changes a shape that several procedures share.
    const isClean = source.problems.every(({ severity, code }) => severity !== 'error' && code !== 'unresolved-type');
    if (reuse) {
      const { previous, reachable } = reuse;
      // The checker has one object for equal types such as `'a' | 'b'`, so a constant can name a type of any router.
      const sharedAmong = (all: ConstantSummary[]): unknown[] =>
        all
          .filter(({ outlines, files }) => outlines.length > 0 && files.every((name) => reachable.has(name)))
          .map((constant) => [fileOf(constant), constant.code, constant.name, constant.docs, constant.outlines]);
      const isValid =
        isClean &&
        areEqual(sharedAmong(previous.constants), sharedAmong(constants)) &&
        areEqual(previous.warnings.get(''), warnings.get(''));
      if (!isValid) return undefined;
      for (const { path } of this.procedures.keys()) warnings.set(path, previous.warnings.get(path) ?? []);
    }
    const reusedWarnings = [...this.procedures.keys()].flatMap(({ path }) => warnings.get(path)!);
    if (!isClean || analyzed.dependsOnAllFiles) return { reusedWarnings, saved: undefined };

    const withErrors = source.program.getSourceFiles().filter((file) => errorsMet(source.program, file).length > 0);
    const searches = [...source.searches, ...(reuse?.previous.searches.keys() ?? [])];
    const state: State = {
      modules: this.modules,
      surroundings: this.surroundings,
      routers: new Set(this.app.routers.map(keyOf)),
      procedures: new Map(model.procedures.map((procedure) => [procedure.path, procedure])),
      warnings,
      constants,
      searches: new Map(searches.map((text) => [text, namesOf(source.filesContaining(text))])),
      filesWithErrors: [...new Set([...namesOf(withErrors), ...(reuse?.previous.filesWithErrors ?? [])])],
    };
    return { reusedWarnings, saved: save(state) };
  }
}

const fileOf = ({ id }: ConstantSummary): string => id.slice(0, id.lastIndexOf(':'));

function save(state: State): SavedAnalysis | undefined {
  try {
    return {
      editable: [...state.modules.keys()].map((name) => resolve(name)),
      state: serialize(state).toString('base64'),
    };
  } catch (error) {
    // A graph of entities can be deeper than the call stack.
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

/** Assigns each problem to the one method that contains it and that it names. Subclasses share a method's position. */
function groupByMethod(app: App, problems: GeneratorProblem[]): Map<string, GeneratorProblem[]> {
  const methods = problems.length === 0 ? [] : app.routers.flatMap((router) => router.methods);
  const spans = methods.map(({ path, label, node }) => {
    const [start, end] = [node.getStart(), node.end].map((position) => placeAt(node.getSourceFile(), position));
    return { path, label, file: start!.file, first: start!.line!, last: end!.line! };
  });
  const groups = new Map<string, GeneratorProblem[]>();
  for (const problem of problems) {
    const { code, file, line = 0, message } = problem;
    const words = message.split(/[,.:]?(?: |$)/);
    const owners = spans.filter(
      (one) => one.file === file && one.first <= line && line <= one.last && words.includes(one.label),
    );
    // Declared errors are read in every run, for reused methods too.
    const path = owners.length === 1 && code !== 'error-formatter' ? owners[0]!.path : '';
    if (!groups.get(path)?.push(problem)) groups.set(path, [problem]);
  }
  return groups;
}
