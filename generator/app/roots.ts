// Finds the root modules of the app. A project may start several apps, or none.
import { relative } from 'node:path';
import { ts } from 'ts-morph';
import { GeneratorError } from '../problems.js';
import { chainOf, type ClassValue } from '../source/classes.js';
import { elementsOf } from '../source/collections.js';
import { decoratorsOf } from '../source/decorators.js';
import type { Source } from '../source/source.js';
import { findAll } from '../source/syntax.js';
import { argumentsOf, type Value } from '../source/values.js';
import { isForRootCall, metadataOf, readModuleGraph, type ModuleGraph } from './modules.js';

/** A module that has `TRPCModule` among its imports, however indirectly. */
interface RootModule {
  module: Value;
  graph: ModuleGraph;
  /** The `NestFactory` call that starts the module. */
  start?: ts.CallExpression;
}

/** Finds the modules of the app that imports `TRPCModule`. A shared library's other modules are left out. */
export function readModules(source: Source, classes: ts.ClassLikeDeclaration[], cwd: string): ModuleGraph {
  const calls = (pattern: RegExp): ts.CallExpression[] =>
    source.files
      .filter(({ text }) => pattern.test(text))
      .flatMap((file) => findAll(file, ts.isCallExpression))
      .filter(({ expression }) => pattern.test(expression.getText()));
  const rootAt = (module: Value, start?: ts.CallExpression): RootModule[] => {
    const graph = readModuleGraph(source, [module]);
    return graph.forRootCalls.length > 0 ? [{ module, graph, start }] : [];
  };
  const merged = (roots: RootModule[]): ModuleGraph =>
    roots.length === 1
      ? roots[0]!.graph
      : readModuleGraph(
          source,
          roots.map(({ module }) => module),
        );

  const started = calls(/\bNestFactory\s*\.create/).flatMap((node) =>
    elementsOf(source, argumentsOf({ node })[0]).flatMap((module) => rootAt(module, node)),
  );
  if (started.length > 0) {
    requireOneApp(source, started, cwd);
    return merged(started);
  }

  const modules = classes.map((node) => ({ node })).filter((value) => metadataOf(source, value).length > 0);
  const ownFiles = new Set(source.program.getRootFileNames());
  const serving = modules.flatMap((module) => rootAt(module));
  const own = serving.filter(({ module }) => ownFiles.has(module.node.getSourceFile().fileName));
  const roots = own.length > 0 ? own : serving;
  if (roots.length > 0) {
    const graph = merged(roots);
    warnOfMixing(source, roots, graph);
    return graph;
  }
  const forRootCalls = calls(/\.forRoot(Async)?\b/).map((node) => ({ node }));
  return readModuleGraph(source, [...modules, ...forRootCalls.filter((call) => isForRootCall(source, call))]);
}

/** The nodes of a graph that decide the generated type: its routers and its `forRoot()` calls. */
function servedBy(source: Source, { providers, forRootCalls }: ModuleGraph): Set<ts.Node> {
  const isRouter = (value: Value): boolean =>
    chainOf(source, value as ClassValue).some((one) =>
      decoratorsOf(source, one).applied.some(({ name }) => name === 'Router'),
    );
  return new Set([...providers.filter(isRouter), ...forRootCalls].map(({ node }) => node));
}

const covers = (all: Set<ts.Node>, some: Set<ts.Node>): boolean => [...some].every((node) => all.has(node));

/**
 * Fails if the project starts different apps. A second entry point of one app is allowed, and so is a worker that has a
 * subset of the app's modules.
 */
function requireOneApp(source: Source, started: RootModule[], cwd: string): void {
  if (started.length === 1) return;
  const all = started.map((root) => ({
    ...root,
    served: servedBy(source, root.graph),
    listens: /\bcreate$/.test(root.start!.expression.getText()),
  }));
  const isPartOf = (part: (typeof all)[0], whole: (typeof all)[0]): boolean =>
    covers(whole.served, part.served) && (!part.listens || covers(part.served, whole.served));
  if (all.some((whole) => all.every((part) => isPartOf(part, whole)))) return;

  const files = all.map(({ start }) => start!.getSourceFile());
  const choices = all.map(({ module: { node } }, index) => {
    // If one file starts two apps, the files of their modules are offered instead.
    const file = files.filter((one) => one === files[index]).length > 1 ? node.getSourceFile() : files[index]!;
    return `${relative(cwd, file.fileName)} (${ts.isClassLike(node) ? (node.name?.text ?? 'default') : 'a dynamic module'})`;
  });
  const message = `This project starts several apps. Choose one with its own --project, or with --entry: ${choices.join(', ')}.`;
  source.report('error', 'several-apps', all[1]!.start!, message);
  throw new GeneratorError(source.problems);
}

/** Warns if no root module has all routers. Without a `NestFactory` call, these may be several apps or parts of one. */
function warnOfMixing(source: Source, roots: RootModule[], graph: ModuleGraph): void {
  if (roots.length === 1) return;
  const all = servedBy(source, graph);
  const largest = roots.toSorted((a, b) => b.graph.providers.length - a.graph.providers.length);
  if (largest.some((root) => covers(servedBy(source, root.graph), all))) return;
  const first = servedBy(source, roots.find((root) => root.graph.providers.length > 0)?.graph ?? roots[0]!.graph);
  const { module } = roots.find((root) => !covers(first, servedBy(source, root.graph)))!;
  const message =
    'This module and another one each have TRPCModule and routers of their own, so several apps may be mixed. Run once for each app, with its own --project or --entry.';
  source.report('warning', 'several-apps', module.node, message);
}
