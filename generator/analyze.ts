import type { ts } from 'ts-morph';
import { readApp, type App } from './app/app.js';
import { typesOfMethod } from './app/method-types.js';
import { RouterModelReader } from './procedures/router-model.js';
import { IncrementalRun } from './incremental/incremental-run.js';
import { PreviousRun } from './incremental/previous-run.js';
import { checkSchemas, MISMATCHES } from './checks/schemas.js';
import { checkEncoding } from './checks/encoding.js';
import { checkFormerNames } from './checks/former-names.js';
import { checkPublicTypes } from './checks/public-types.js';
import { checkSyntax } from './checks/syntax-errors.js';
import { checkValidation } from './checks/validation.js';
import { clientFiles } from './client-files.js';
import type { Compiler, ProgramRequest } from './program/compiler.js';
import { readContextModel } from './context/context-model.js';
import type { RouterModel } from './model.js';
import { outputsOf, type ResolvedOptions } from './options.js';
import { companionsOf, isDeclarationFile, readOutput } from './output.js';
import { DeclarationMap } from './print/declaration-map.js';
import { printContextFile } from './print/context-file.js';
import { printRouterFile } from './print/router-file.js';
import { GeneratorError, type GeneratorProblem } from './problems.js';
import type { SavedAnalysis } from './save-and-report.js';
import { SchemaNames } from './shapes/schema-names.js';
import { PublicTypes } from './shapes/public-types.js';
import { Source } from './source/source.js';

export interface Analysis {
  /** The text of each file, by its path. */
  texts: Map<string, string>;
  model: RouterModel;
  problems: GeneratorProblem[];
  run: PreviousRun;
  saved: SavedAnalysis | undefined;
}

/** The results of an earlier run that a run may reuse. */
export interface Reuse {
  /**
   * Set if the run fills the cache. The run then reuses the parts of `saved` that are certainly still right, and saves
   * its own state.
   */
  cache?: { saved: SavedAnalysis | undefined };
  /** Makes the run a draft, which reuses every router that imports no changed file. */
  draftSince?: PreviousRun;
}

interface LoadedApp {
  request: ProgramRequest;
  source: Source;
  app: App;
  publicTypes: PublicTypes;
}

/** A middleware may use another middleware's generated type. Each link of such a chain takes one round. */
const MAX_CONTEXT_ROUNDS = 20;

function isOn({ config: { options } }: ProgramRequest, flag: 'strictNullChecks' | 'noImplicitAny'): boolean {
  return options[flag] ?? options.strict ?? true;
}

/** Analyzes the app and prints its files. Writes nothing. */
export function analyzeAndPrint(
  compiler: Compiler,
  options: ResolvedOptions,
  { cache, draftSince }: Reuse = {},
  stableTypeOrdering = true,
): Analysis {
  const base = { config: compiler.readConfig(options.project, options), omit: outputsOf(options), stableTypeOrdering };
  const loaded = options.contextOut
    ? loadAppWithContext(compiler, base, options, options.contextOut)
    : loadApp(compiler, base, options);
  const { request, source, app, publicTypes } = loaded;
  // A second program, with the app's own compiler options. Only a finding that the stricter options may cause needs it.
  let lax: Source | undefined;
  const asWritten = (): Source => (lax ??= new Source(compiler.createProgram(request)));

  const incremental = cache && new IncrementalRun(source, app, cache.saved);
  const schemaNames = new SchemaNames(source, incremental?.constants);
  const [problemsBefore, scansBefore] = [source.problems.length, source.fullScans];
  const reader = new RouterModelReader(source, app, publicTypes, options, schemaNames);
  const known = incremental?.procedures ?? draftSince?.unaffected(source, app);
  const model = reader.read((done, total) => options.onProgress?.(done, total), known, !draftSince);
  checkProcedures(loaded, reader, asWritten);

  const { problems } = source;
  const completed = incremental?.complete({
    model,
    problems: problems.slice(problemsBefore),
    constants: schemaNames.summarize(),
    dependsOnAllFiles: source.fullScans > scansBefore,
  });
  if (incremental && !completed) return analyzeAndPrint(compiler, options, { cache: { saved: undefined } });
  // Some code compiles only in the order of types that `tsc` has by default, such as a tRPC middleware with branches.
  if (stableTypeOrdering && !draftSince && problems.some(({ code }) => code === 'broken-type'))
    return analyzeAndPrint(compiler, options, {}, false);
  if (completed) problems.push(...completed.reusedWarnings);

  if (model.procedures.length === 0 && problems.length === 0) {
    const message =
      'The app has no procedures. List each @Router() class in the "providers" of a module that the app imports, or name the right app with --project.';
    problems.push({ severity: 'warning', code: 'no-procedures', message, file: request.config.path });
  }

  const texts = printClientFiles(model, options);
  checkEncoding(source, texts.get(options.out)!);
  if (request.overlay) texts.set(request.overlay.path, request.overlay.text);
  const confirmed = source.lacksStrictNullChecks
    ? confirmMismatches(problems, asWritten, options, request.config.path)
    : problems;
  return { texts, model, problems: confirmed, run: new PreviousRun(source, app, model), saved: completed?.saved };
}

/** Reports the problems of the types and methods that `reader` has read. */
function checkProcedures(
  { request, source, app, publicTypes }: LoadedApp,
  reader: RouterModelReader,
  asWritten: () => Source,
): void {
  const confirms = ({ file, start }: ts.Diagnostic): boolean => {
    if (!source.lacksStrictNullChecks || !file || file.isDeclarationFile) return true;
    const { program } = asWritten();
    return program.getSemanticDiagnostics(program.getSourceFile(file.fileName)).some((error) => error.start === start);
  };
  let isAccepted: boolean | undefined;
  const compiles = (): boolean => {
    const { program, files } = source.lacksStrictNullChecks ? asWritten() : source;
    return (isAccepted ??= files.every((file) => program.getSemanticDiagnostics(file).length === 0));
  };
  checkPublicTypes(source, publicTypes.all, { allowsImplicitAny: !isOn(request, 'noImplicitAny'), confirms, compiles });
  // A broken type would be reported again as a mismatch.
  if (source.problems.some(({ severity }) => severity === 'error')) return;
  for (const [method, types] of reader.methods) checkSchemas(source, method, types);
  checkValidation(source, app, reader.methods);
}

/** Returns the text of the type for clients and of the files beside it, by path. */
function printClientFiles(model: RouterModel, { out, declarationMap, client }: ResolvedOptions): Map<string, string> {
  const map = declarationMap ? new DeclarationMap() : undefined;
  const printed = printRouterFile(model, { isDeclarationFile: isDeclarationFile(out), map });
  const finished = map?.finish(printed, out);
  const texts = new Map([[out, finished?.text ?? printed]]);
  if (finished) texts.set(companionsOf(out).map, finished.map);
  for (const [path, text] of client ? clientFiles(out) : []) texts.set(path, text);
  return texts;
}

function loadApp(compiler: Compiler, request: ProgramRequest, options: ResolvedOptions): LoadedApp {
  // Without strictNullChecks, schemas lose `null` and make every key optional.
  const lacksStrictNullChecks = !isOn(request, 'strictNullChecks');
  const stricter = lacksStrictNullChecks ? { strictNullChecks: true, noImplicitAny: true } : {};
  const source = new Source(compiler.createProgram({ ...request, options: stricter }), lacksStrictNullChecks);
  source.problems.push(...request.config.problems);
  checkSyntax(source, options.out);
  checkFormerNames(source);
  return { request, source, app: readApp(source, options, request.config.path), publicTypes: new PublicTypes(source) };
}

/**
 * Loads the app with the context file held in memory. The app may import that file, so the file is generated again
 * until it stops changing.
 */
function loadAppWithContext(
  compiler: Compiler,
  request: ProgramRequest,
  options: ResolvedOptions,
  path: string,
): LoadedApp {
  const onDisk = readOutput(path);
  // A file with a syntax error, as from a merge conflict, is ignored.
  let text = onDisk && compiler.parses(onDisk) ? onDisk : 'export {};\n';
  for (let round = 0; round < MAX_CONTEXT_ROUNDS; round++) {
    const loaded = loadApp(compiler, { ...request, overlay: { path, text } }, options);
    const { source, app, publicTypes } = loaded;
    const next = printContextFile(readContextModel(source, app, source.program.getSourceFile(path)!, publicTypes));
    if (next === text) return loaded;
    text = next;
  }
  const message =
    'The context types do not settle: what a middleware adds depends on its own context type. Annotate what it adds.';
  throw GeneratorError.of('endless-type', message, path);
}

/**
 * Drops the mismatches that concern only `null` and `undefined`, because the app's tsconfig does not check those
 * values.
 */
function confirmMismatches(
  problems: GeneratorProblem[],
  asWritten: () => Source,
  options: ResolvedOptions,
  configPath: string,
): GeneratorProblem[] {
  if (!problems.some(({ code }) => MISMATCHES.includes(code))) return problems;
  const source = asWritten();
  const methods = readApp(source, options, configPath).routers.flatMap((router) => router.methods);
  for (const method of methods) checkSchemas(source, method, typesOfMethod(source, method));
  const keyOf = ({ code, file, line, column }: GeneratorProblem): string => [code, file, line, column].join();
  const confirmed = new Set(source.problems.map(keyOf));
  return problems.filter((problem) => !MISMATCHES.includes(problem.code) || confirmed.has(keyOf(problem)));
}
