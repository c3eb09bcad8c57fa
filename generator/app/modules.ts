import { ts } from 'ts-morph';
import { pushedTo } from '../source/changes.js';
import { chainOf, type ClassValue } from '../source/classes.js';
import { elementsOf, propertyOf, textOf } from '../source/collections.js';
import { decoratorsOf } from '../source/decorators.js';
import { membersOf, OUR_PACKAGE, type Source } from '../source/source.js';
import {
  argumentsOf,
  calleeOf,
  conditionalIf,
  identityOf,
  resolve,
  returnValuesOf,
  staticThis,
  typeOf,
  type Value,
} from '../source/values.js';

/** The contents of some modules and of every module that they import. */
export interface ModuleGraph {
  /** The classes that are provided. */
  providers: Value[];
  /** The providers of `APP_INTERCEPTOR` and `APP_PIPE`. */
  enhancers: { token: string; provider: Value }[];
  /** The calls of `TRPCModule.forRoot()` and `forRootAsync()`. */
  forRootCalls: Value[];
  /** Imports and providers that could not be followed, and so may hold a router. */
  unclear: ts.Node[];
  /** Imports and providers that come from a package's `.d.ts`, so their contents cannot be read. */
  built: { use: ts.Node; declaration: ts.Node }[];
}

/** Whether `router` belongs to a module of a shared library that this app happens not to import. */
export function isOtherAppsRouter(source: Source, classes: ts.ClassLikeDeclaration[], router: ts.Node): boolean {
  if (source.program.getRootFileNames().includes(router.getSourceFile().fileName)) return false;
  return readModuleGraph(
    source,
    classes.map((node) => ({ node })),
  ).providers.some(({ node }) => node === router);
}

export function isForRootCall(source: Source, call: Value): boolean {
  const callee = calleeOf(source, call);
  const owner = callee?.valueDeclaration?.parent;
  return !!source.nameIn(OUR_PACKAGE, callee) && !!owner && ts.isClassLike(owner) && owner.name?.text === 'TRPCModule';
}

export function metadataOf(source: Source, module: Value): Value[] {
  const { applied } = decoratorsOf(source, module);
  return applied.filter(({ name }) => name === 'nest:Module').flatMap(({ args }) => args.slice(0, 1));
}

export function readModuleGraph(source: Source, roots: Value[]): ModuleGraph {
  const graph: ModuleGraph = { providers: [], enhancers: [], forRootCalls: [], unclear: [], built: [] };
  const seen = new Set<string>();
  const listed = (owner: Value, key: string): Value[] =>
    [...propertyOf(source, owner, key), ...pushedTo(source, owner, key)].flatMap((list) => elementsOf(source, list));

  /** Takes each key from the nearest class in `chain` that sets it, as `Reflect.getMetadata` does for Nest. */
  const visitMetadata = (chain: Value[]): void => {
    const nearest = (key: string): Value[] => {
      const index = chain.findIndex((metadata) => propertyOf(source, metadata, key).every(Boolean));
      return chain.slice(0, index < 0 ? undefined : index + 1).flatMap((metadata) => listed(metadata, key));
    };
    for (const provider of nearest('providers')) addProvider(source, graph, provider);
    nearest('imports').forEach(visit);
  };
  const visitCall = (value: Value, call: ts.CallExpression): void => {
    const callee = calleeOf(source, value);
    const args = argumentsOf(value).flatMap((argument) => resolve(source, argument).filter((one) => !!one));
    if (source.nameIn('@nestjs/common', callee) === 'forwardRef') {
      return args.flatMap((fn) => returnValuesOf(source, fn) ?? []).forEach(visitAll);
    }
    if (isForRootCall(source, value)) graph.forRootCalls.push(value);
    else if (!addBuilt(source, graph, call, calledIn(source, value))) return;
    // The app may push providers and imports onto the dynamic module that the package returned.
    const added = (key: string): Value[] =>
      value.holders ? listed(value, key).filter(({ node }) => node !== call) : [];
    for (const provider of added('providers')) addProvider(source, graph, provider);
    added('imports').forEach(visit);
    // A package's dynamic module imports the modules in its arguments. The class that the method is called on may be
    // the app's subclass, with metadata of its own.
    const owner = ts.isPropertyAccessExpression(call.expression) ? call.expression.expression : undefined;
    const isSuper = owner?.kind === ts.SyntaxKind.SuperKeyword;
    const owners = isSuper ? staticThis(call, value.scope) : owner && [{ node: owner, scope: value.scope }];
    for (const given of [...args, ...(owners ?? []).flatMap((one) => resolve(source, one))]) {
      if (given && ts.isObjectLiteralExpression(given.node)) listed(given, 'imports').forEach(visit);
      else if (given && ts.isClassLike(given.node)) visit(given);
    }
    // A method from `ConfigurableModuleBuilder` has no declaration, so the package is taken from the method's class.
    const holder = owner && source.symbolOf(owner);
    if (holder && !callee?.declarations?.length && isFromPackage(source, holder))
      addBuilt(source, graph, owner, holder);
  };
  const visit = (value: Value): void => {
    const { node, scope } = value;
    const identity = identityOf(value);
    if (seen.has(identity)) return;
    seen.add(identity);
    // Only the type is known of the properties that are spread from a package's dynamic module.
    if (value.type && isFromPackage(source, calledIn(source, { node, scope })))
      visitCall({ node, scope }, node as ts.CallExpression);
    else if (value.type) graph.unclear.push(node);
    else if (ts.isClassLike(node))
      visitMetadata(
        conditionalIf(
          value.isConditional,
          chainOf(source, value as ClassValue).flatMap((one) => metadataOf(source, one)),
        ),
      );
    else if (ts.isObjectLiteralExpression(node)) {
      visitMetadata([value]);
      listed(value, 'module').forEach(visit);
    } else if (ts.isCallExpression(node)) visitCall(value, node);
    else addBuilt(source, graph, node, source.symbolOf(node));
  };
  const visitAll = (value: Value | undefined): void => elementsOf(source, value).forEach(visit);

  roots.forEach(visitAll);
  return graph;
}

/** Whether a package declares `symbol`. The standard library does not count, as `list.map()` may return any module. */
function isFromPackage(source: Source, symbol: ts.Symbol | undefined): boolean {
  const file = symbol?.declarations?.[0]?.getSourceFile();
  return !!file && !source.isAppCode(file) && !source.program.isSourceFileDefaultLibrary(file);
}

/** Adds `use` to `graph.built` if a package declares `symbol`, and otherwise to `graph.unclear`. */
function addBuilt(source: Source, graph: ModuleGraph, use: ts.Node, symbol: ts.Symbol | undefined): boolean {
  const isBuilt = isFromPackage(source, symbol);
  if (isBuilt) graph.built.push({ use, declaration: symbol!.declarations![0]! });
  else graph.unclear.push(use);
  return isBuilt;
}

/** The function that `value` calls. A method from `ConfigurableModuleBuilder` is found by its type. */
function calledIn(source: Source, value: Value): ts.Symbol | undefined {
  if (!ts.isCallExpression(value.node)) return undefined;
  const callee = calleeOf(source, value);
  return callee?.declarations?.length ? callee : source.checker.getTypeAtLocation(value.node.expression).symbol;
}

function addProvider(source: Source, graph: ModuleGraph, provider: Value): void {
  const { node } = provider;
  const given = (key: string): Value[] =>
    propertyOf(source, provider, key).flatMap((value) => resolve(source, value).filter((one) => !!one));
  if (provider.type) {
    addBuilt(source, graph, node, calledIn(source, { node, scope: provider.scope }));
  } else if (ts.isClassLike(node)) graph.providers.push(provider);
  else if (ts.isObjectLiteralExpression(node)) {
    const token = textOf(source, given('provide')[0]);
    if (token === 'APP_INTERCEPTOR' || token === 'APP_PIPE') graph.enhancers.push({ token, provider });
    const before = graph.providers.length;
    for (const type of given('useClass')) addProvider(source, graph, type);
    for (const instance of given('useValue')) addInstance(source, graph, instance);
    for (const factory of given('useFactory')) {
      const results = returnValuesOf(source, factory)?.flatMap((result) => resolve(source, result));
      for (const instance of results ?? []) if (instance) addInstance(source, graph, instance);
    }
    // If the value's class is unknown, the token is taken for the class. The runtime does the same.
    if (graph.providers.length === before && given('useExisting').length === 0) {
      graph.providers.push(...given('provide').filter((token) => !token.type && ts.isClassLike(token.node)));
    }
  } else addBuilt(source, graph, node, calleeOf(source, provider) ?? source.symbolOf(node));
}

function addInstance(source: Source, graph: ModuleGraph, instance: Value): void {
  const { node, scope } = instance;
  const classes = ts.isNewExpression(node)
    ? resolve(source, { node: node.expression, scope })
    : membersOf(source.awaited(typeOf(source, instance))).map((type) => {
        const declaration = type.symbol?.valueDeclaration;
        return declaration && type.getConstructSignatures().length === 0 ? { node: declaration } : undefined;
      });
  for (const type of classes) {
    if (type && ts.isClassLike(type.node) && source.isAppCode(type.node)) graph.providers.push(type);
  }
}
