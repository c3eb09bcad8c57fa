import type { ts } from 'ts-morph';
import { readApp, type App } from './app/app.js';
import { typesOfMethod } from './app/method-types.js';
import { RouterModelReader } from './procedures/router-model.js';
import { PreviousRun } from './procedures/previous-run.js';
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
import { PublicTypes } from './shapes/public-types.js';
import { Source } from './source/source.js';

export interface Analysis {
  /** The text of each file, by its path. */
  texts: Map<string, string>;
  model: RouterModel;
  problems: GeneratorProblem[];
  run: PreviousRun;
}

interface LoadedApp {
  request: ProgramRequest;
  source: Source;
  app: App;
  publicTypes: PublicTypes;
}

/** Middlewares may build on each other's generated types, which takes one round for each link of the chain. */
const MAX_CONTEXT_ROUNDS = 20;

function isOn({ config: { options } }: ProgramRequest, flag: 'strictNullChecks' | 'noImplicitAny'): boolean {
  return options[flag] ?? options.strict ?? true;
}

/** Reads the app and prints its files, without touching the disk. With `since`, only what has changed since is read. */
export function analyzeAndPrint(compiler: Compiler, options: ResolvedOptions, since?: PreviousRun): Analysis {
  const base = { config: compiler.readConfig(options.project, options), omit: outputsOf(options) };
  const loaded = options.contextOut
    ? loadAppWithContext(compiler, base, options, options.contextOut)
    : loadApp(compiler, base, options);
  const { request, source, app, publicTypes } = loaded;
  const reader = new RouterModelReader(source, app, publicTypes, options);
  const model = reader.read((done, total) => options.onProgress?.(done, total), since?.unaffected(source, app));

  // The app as its own options have it. Only a finding that may be due to the stricter ones pays for it.
  let lax: Source | undefined;
  const asWritten = (): Source => (lax ??= new Source(compiler.createProgram(request)));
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
  // A broken type would show up again as a mismatch.
  if (source.problems.every(({ severity }) => severity !== 'error')) {
    for (const [method, types] of reader.methods) checkSchemas(source, method, types);
    checkValidation(source, app, reader.methods);
  }

  if (model.procedures.length === 0 && source.problems.length === 0) {
    const message =
      'The app has no procedures. List each @Router() class in the "providers" of a module that the app imports, or name the right app with --project.';
    source.problems.push({ severity: 'warning', code: 'no-procedures', message, file: request.config.path });
  }

  const texts = printClientFiles(model, options);
  checkEncoding(source, texts.get(options.out)!);
  if (request.overlay) texts.set(request.overlay.path, request.overlay.text);
  const problems = source.lacksStrictNullChecks
    ? confirmMismatches(source.problems, asWritten, options, request.config.path)
    : source.problems;
  return {
    texts,
    model,
    problems,
    run: new PreviousRun(source, app, model),
  };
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

/** The app may import the context file, so the file is worked out in memory until reading it back changes nothing. */
function loadAppWithContext(
  compiler: Compiler,
  request: ProgramRequest,
  options: ResolvedOptions,
  path: string,
): LoadedApp {
  const onDisk = readOutput(path);
  // What a merge conflict or an edit left behind is no start.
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

/** Drops the mismatches that are only about `null` and `undefined`, which the app has chosen not to check. */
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
