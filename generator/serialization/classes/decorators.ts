// Reads the decorators that other packages put on an entity and its fields.
import { ts } from 'ts-morph';
import { elementsOf, propertyOf, textOf } from '../../source/collections.js';
import { decoratorsOf, type AppliedDecorator } from '../../source/decorators.js';
import type { Source } from '../../source/source.js';
import { resolve, typeOf, type Value } from '../../source/values.js';

const known = new WeakMap<Source, Map<ts.Node, AppliedDecorator[]>>();

/** The decorators of a class or a member whose `package:Name` matches `pattern`. */
export function decoratorsOn(source: Source, symbol: ts.Symbol | undefined, pattern: RegExp): AppliedDecorator[] {
  return (symbol?.declarations ?? []).flatMap((node) => {
    if (!ts.canHaveDecorators(node) || !ts.getDecorators(node)) return [];
    const ofSource = known.get(source) ?? known.set(source, new Map()).get(source)!;
    if (!ofSource.has(node)) ofSource.set(node, decoratorsOf(source, { node }).applied);
    return ofSource.get(node)!.filter(({ name }) => pattern.test(name));
  });
}

/** The class of an instance and its base classes, the nearest first. */
export function withBaseTypes({ checker }: Source, type: ts.Type): ts.Type[] {
  const types = [type];
  for (const one of types) {
    const target = (one as ts.TypeReference).target ?? one;
    if (one.isIntersection()) types.push(...one.types);
    else if (target.isClassOrInterface()) types.push(...checker.getBaseTypes(target));
  }
  return types;
}

/** The value of `key` in whichever argument is an object of options. `false` counts as absent. */
export function optionIn(source: Source, args: Value[], key: string): Value | undefined {
  return writtenIn(source, args, key)
    .flatMap((value) => resolve(source, value))
    .find(Boolean);
}

/** Whether the option `key` is given as `false`. */
export function isOff(source: Source, args: Value[], key: string): boolean {
  return writtenIn(source, args, key).some((value) => resolve(source, value).every((one) => !one));
}

export function textsIn(source: Source, list: Value | undefined): string[] {
  return elementsOf(source, list).flatMap((value) => textOf(source, value) ?? []);
}

/** What the function `value` returns, unless the compiler cannot tell. */
export function resultOfCallback(source: Source, value: Value | undefined): ts.Type | undefined {
  const result = value && source.returnTypeOf(typeOf(source, value));
  return result && !(result.flags & ts.TypeFlags.Any) ? result : undefined;
}

function writtenIn(source: Source, args: Value[], key: string): Value[] {
  const objects = args.flatMap((argument) => resolve(source, argument));
  const literals = objects.filter((value) => value && ts.isObjectLiteralExpression(value.node));
  return literals.flatMap((options) => propertyOf(source, options, key)).filter((value) => !!value);
}
