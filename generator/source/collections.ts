// Reads the properties of objects and the elements of arrays, through spreads and later changes.
import { ts } from 'ts-morph';
import { assignmentsTo, pushedTo } from './changes.js';
import { membersOf, type Source } from './source.js';
import { keyOf } from './syntax.js';
import { propertyOf, resolve, typeOf, type Value } from './values.js';

export { propertyOf };

/** The keys that an object may have, or `undefined` if they are only known at run time. */
export function keysOf(source: Source, owner: Value | undefined): string[] | undefined {
  const keys = resolve(source, owner).flatMap((value): (string | undefined)[] => {
    if (!value) return [];
    if (value.type || !ts.isObjectLiteralExpression(value.node)) {
      const type = typeOf(source, value);
      const isOpen = type.flags & ts.TypeFlags.Any || type.getStringIndexType();
      return isOpen ? [undefined] : type.getProperties().map(({ name }) => name);
    }
    const declared = value.node.properties.flatMap((member) =>
      ts.isSpreadAssignment(member)
        ? (keysOf(source, { node: member.expression, scope: value.scope }) ?? [undefined])
        : [keyOf(source.checker, member.name)],
    );
    return [...declared, ...assignmentsTo(source, value).map(({ key }) => key)];
  });
  return keys.includes(undefined) ? undefined : [...new Set(keys as string[])];
}

/** Every element that an array may have, resolved. A part that cannot be followed is returned as it is. */
export function elementsOf(source: Source, list: Value | undefined): Value[] {
  return resolve(source, list).flatMap((value): Value[] => {
    if (!value) return [];
    const { node, scope, isConditional } = value;
    if (value.type) return [value];
    const within = (parts: readonly ts.Node[]): Value[] =>
      parts.flatMap((part) => elementsOf(source, { node: part, scope, isConditional }));
    if (ts.isSpreadElement(node)) return within([node.expression]);
    if (ts.isArrayLiteralExpression(node)) {
      return [...within(node.elements), ...pushedTo(source, value).flatMap((added) => elementsOf(source, added))];
    }
    if (ts.isCallExpression(node) && ts.isPropertyAccessExpression(node.expression)) {
      const { expression: receiver, name } = node.expression;
      if (name.text === 'concat') return within([receiver, ...node.arguments]);
      if (name.text === 'flat' || (name.text === 'filter' && node.arguments[0]?.getText() === 'Boolean')) {
        return within([receiver]);
      }
      if (node.expression.getText() === 'Object.values' && node.arguments[0]) {
        return valuesOf(source, { node: node.arguments[0], scope }) ?? [value];
      }
    }
    return [value];
  });
}

function valuesOf(source: Source, owner: Value): Value[] | undefined {
  const symbol = source.symbolOf(owner.node);
  if (symbol && symbol.flags & ts.SymbolFlags.ValueModule) {
    const exported = source.checker.getTypeOfSymbol(symbol).getProperties();
    const declarations = exported.map((member) => source.checker.getTypeOfSymbol(member).symbol?.valueDeclaration);
    return declarations.flatMap((node) => (node && ts.isClassLike(node) ? [{ node }] : []));
  }
  const values = keysOf(source, owner)?.flatMap((key) => propertyOf(source, owner, key));
  return values?.flatMap((value) => elementsOf(source, value));
}

/** The text of `value`, if it can be only one string or number. */
export function textOf(source: Source, value: Value | undefined): string | undefined {
  const [only, ...others] = resolve(source, value);
  if (!only || others.length > 0) return undefined;
  const { node, scope } = only;
  const join = (parts: (string | undefined)[]): string | undefined =>
    parts.includes(undefined) ? undefined : parts.join('');
  const inner = (part: ts.Node): string | undefined => textOf(source, { node: part, scope });
  if (!only.type && ts.isTemplateExpression(node)) {
    return join([node.head.text, ...node.templateSpans.flatMap((span) => [inner(span.expression), span.literal.text])]);
  }
  if (!only.type && ts.isBinaryExpression(node) && node.operatorToken.kind === ts.SyntaxKind.PlusToken) {
    return join([inner(node.left), inner(node.right)]);
  }
  const type = typeOf(source, only);
  return type.isStringLiteral() || type.isNumberLiteral() ? String(type.value) : undefined;
}

/** Whether `value` is a string, known or not. */
export function isText(source: Source, value: Value): boolean {
  return membersOf(typeOf(source, value)).some(({ flags }) => flags & ts.TypeFlags.StringLike);
}
