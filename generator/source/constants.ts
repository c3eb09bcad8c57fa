// Tells options whose value is in the source from options that are decided at run time.
import { ts } from 'ts-morph';
import { elementsOf, propertyOf, textOf } from './collections.js';
import { membersOf, type Source } from './source.js';
import { isFunctionNode } from './syntax.js';
import { resolve, typeOf, type Value, type Values } from './values.js';

/** Whether an option that may have any of `values` is on. An absent option is off, and an object is on. */
export function flagOf(source: Source, values: Values): boolean | 'unknown' {
  const possible = values
    .flatMap((value) => resolve(source, value))
    .flatMap((value) => (value ? membersOf(typeOf(source, value)).map((type) => truthOf(source, type)) : [false]));
  return new Set(possible).size > 1 ? 'unknown' : (possible[0] ?? false);
}

function truthOf({ checker }: Source, type: ts.Type): boolean | 'unknown' {
  if (type.flags & ts.TypeFlags.BooleanLiteral) return checker.typeToString(type) === 'true';
  if (type.flags & (ts.TypeFlags.VoidLike | ts.TypeFlags.Null)) return false;
  return type.flags & ts.TypeFlags.Object ? true : 'unknown';
}

/** The first of `keys` whose value is decided at run time, in whichever of `args` is an object of options. */
export function unknownOptionIn(source: Source, args: Value[], keys: string[]): string | undefined {
  const mayBeOptions = (argument: Value): boolean =>
    membersOf(typeOf(source, argument)).some(
      (type) =>
        type.flags & ts.TypeFlags.Any ||
        (type.flags & (ts.TypeFlags.Object | ts.TypeFlags.Intersection) &&
          type.getCallSignatures().length + type.getConstructSignatures().length === 0),
    );
  const objects = args.filter(mayBeOptions);
  return keys.find((key) => objects.some((options) => !isConstant(source, propertyOf(source, options, key))));
}

function isConstant(source: Source, values: Values): boolean {
  const [value, ...others] = values.flatMap((one) => resolve(source, one));
  if (others.some((other) => other?.node !== value?.node)) return false;
  if (!value) return true;
  if (value.type) return false;
  const { node } = value;
  if (ts.isArrayLiteralExpression(node))
    return elementsOf(source, value).every((one) => !one.isConditional && isConstant(source, [one]));
  if (node.kind === ts.SyntaxKind.TrueKeyword || ts.isClassLike(node) || isFunctionNode(node)) return true;
  return textOf(source, value) !== undefined;
}
