// Finds the interceptors and pipes that an app binds.
import { ts } from 'ts-morph';
import { elementsOf, propertyOf } from '../source/collections.js';
import type { Source } from '../source/source.js';
import { findAll, isInBranch } from '../source/syntax.js';
import { argumentsOf, conditionalIf, resolve, returnValuesOf, typeOf, type Value } from '../source/values.js';
import type { ModuleGraph } from './modules.js';

/** The classes and instances that are provided under `token`, then those that are passed to the app's `method`. */
export function globalEnhancers(source: Source, graph: ModuleGraph, token: string, method: string): Value[] {
  const provided = graph.enhancers
    .filter((one) => one.token === token)
    .flatMap(({ provider }) => providedBy(source, provider));
  const bound = source.files
    // What a test binds is no part of the app.
    .filter(({ text }) => text.includes(method) && !text.includes('@nestjs/testing'))
    .flatMap((file) => findAll(file, ts.isCallExpression))
    .filter(({ expression }) => ts.isPropertyAccessExpression(expression) && expression.name.text === method)
    .flatMap((node) =>
      conditionalIf(isInBranch(node), argumentsOf({ node }))
        .flatMap((argument) => elementsOf(source, argument))
        .map((value) => ({ value, name: enhancerName(value), file: node.getSourceFile() })),
    );
  // Each entry point of the app binds the same enhancers again.
  const firsts = bound.filter(({ name, file }) => bound.find((other) => other.name === name)!.file === file);
  return [...provided, ...firsts.map(({ value }) => value)];
}

function providedBy(source: Source, provider: Value): Value[] {
  const made = propertyOf(source, provider, 'useFactory')
    .flatMap((factory) => resolve(source, factory))
    .flatMap((factory) => {
      if (!factory) return [];
      const results = factory.type ? undefined : returnValuesOf(source, factory);
      if (results) return conditionalIf(factory.isConditional || results.length > 1, results);
      const type = source.returnTypeOf(typeOf(source, factory)) ?? source.checker.getAnyType();
      return [{ ...factory, type: source.awaited(type) }];
    });
  const given = ['useClass', 'useExisting', 'useValue'].flatMap((key) => propertyOf(source, provider, key));
  return [...given, ...made].flatMap((value) => elementsOf(source, value));
}

/** The type of the instance, whether `enhancer` is a class or an instance. */
export function instanceTypeOf(source: Source, enhancer: Value): ts.Type {
  const type = typeOf(source, enhancer);
  return type.getConstructSignatures()[0]?.getReturnType() ?? type;
}

/** The class or function that is named where `enhancer` is made. */
export function makerOf({ node }: Value): ts.Node {
  return ts.isNewExpression(node) || ts.isCallExpression(node) ? node.expression : node;
}

export function enhancerName(enhancer: Value): string {
  const declared = ts.getNameOfDeclaration(enhancer.node as ts.Declaration);
  return (declared ?? makerOf(enhancer)).getText().split('\n')[0]!;
}

/** The arguments of `new`, if `enhancer` is made that way. */
export function constructorArgumentsOf({ node, scope, type }: Value): Value[] {
  return !type && ts.isNewExpression(node) ? (node.arguments ?? []).map((one) => ({ node: one, scope })) : [];
}
