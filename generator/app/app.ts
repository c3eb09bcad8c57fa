import { ts } from 'ts-morph';
import { checkBuiltModules } from './built-modules.js';
import type { StatedOptions } from '../options.js';
import { GeneratorError } from '../problems.js';
import { OUR_PACKAGE, type Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';
import type { Value } from '../source/values.js';
import { globalEnhancers } from './enhancers.js';
import { ModuleOptions } from './module-options.js';
import { readModules } from './roots.js';
import { readRouters, type RouterClass } from './routers.js';

/** The routers, options and global enhancers of the app. Finding them reads no schema's type. */
export interface App {
  classes: ts.ClassLikeDeclaration[];
  routers: RouterClass[];
  options: ModuleOptions;
  /** The global interceptors, the outermost first. */
  interceptors: Value[];
  /** The global pipes. */
  pipes: Value[];
}

export function readApp(source: Source, stated: StatedOptions & { cwd: string }, configPath: string): App {
  requireOurTypes(source);
  const classes = source.files.flatMap((file) => findAll(file, ts.isClassLike));
  const graph = readModules(source, classes, stated.cwd);
  checkBuiltModules(source, graph);
  if (graph.forRootCalls.length === 0 && stated.transformer === undefined) {
    const message =
      "No call of TRPCModule.forRoot() or forRootAsync() is in this project. Name the app's tsconfig with --project, or pass --transformer or --no-transformer to go on with the other options unset.";
    // Earlier problems are included, as a module that could not be read may hold the call.
    throw new GeneratorError([
      ...source.problems,
      ...GeneratorError.of('unclear-option', message, configPath).problems,
    ]);
  }
  for (let node of graph.unclear) {
    while (ts.isCallExpression(node) || ts.isPropertyAccessExpression(node)) node = node.expression;
    if (!ts.isIdentifier(node) || source.symbolOf(node)?.declarations?.length) continue;
    const message = `${node.text} cannot be resolved, so any routers that it stands for are left out. Fix its import.`;
    source.report('warning', 'unresolved-provider', node, message);
  }
  return {
    classes,
    routers: readRouters(source, classes, graph),
    options: new ModuleOptions(source, graph.forRootCalls, stated),
    interceptors: globalEnhancers(source, graph, 'APP_INTERCEPTOR', 'useGlobalInterceptors'),
    pipes: globalEnhancers(source, graph, 'APP_PIPE', 'useGlobalPipes'),
  };
}

/**
 * Fails if a package is not installed. Decorators are recognised by their symbols, so the app would seem to have no
 * router.
 */
function requireOurTypes(source: Source): void {
  const specifiers = source.files.flatMap((file) =>
    file.statements.flatMap((node) => (ts.isImportDeclaration(node) ? [node.moduleSpecifier] : [])),
  );
  for (const name of [OUR_PACKAGE, '@nestjs/common']) {
    const specifier = specifiers.find((node) => ts.isStringLiteral(node) && node.text === name);
    if (!specifier || source.checker.getSymbolAtLocation(specifier)) continue;
    source.report(
      'error',
      'broken-type',
      specifier,
      `Cannot find the package ${name}. Install the app's dependencies.`,
    );
    throw new GeneratorError(source.problems);
  }
}
