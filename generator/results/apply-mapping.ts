import { ts } from 'ts-morph';
import { childrenOf, combine, keyword, object, type Field, type Shape } from '../model.js';
import { innerOf, keyOf, type FunctionNode } from '../source/syntax.js';
import type { Serialization } from '../serialization/serialization.js';
import type { SerializedReaders } from '../serialization/serialized-reader.js';
import { reachableReturns, type CallKind } from './mappings.js';

/** A result at some point among the interceptors. It gives its shape once it is told the rest of its way. */
export type LazyShape = (serialization: Serialization) => Shape;

/** What the callback of a `map()` makes of `given`, or `undefined` if that cannot be told. */
export function applyMapping(
  readers: SerializedReaders,
  callback: FunctionNode,
  given: LazyShape,
  call: CallKind,
): LazyShape | undefined {
  const { checker } = readers.source;
  const parameter = callback.parameters[0]?.name.getText();
  const resultOf = (node: ts.Expression): LazyShape | undefined => {
    const inner = innerOf(node);
    if (inner) return resultOf(inner);
    if (ts.isIdentifier(node) && node.text === parameter) return given;
    if (ts.isObjectLiteralExpression(node)) {
      const members = node.properties.map((member) => {
        const value = ts.isPropertyAssignment(member)
          ? member.initializer
          : ts.isShorthandPropertyAssignment(member)
            ? member.name
            : undefined;
        return { key: value && keyOf(checker, member.name!), result: value && resultOf(value) };
      });
      if (members.some(({ key, result }) => key === undefined || !result)) return undefined;
      return (serialization) =>
        object(members.map(({ key, result }): Field => ({ key: key!, shape: result!(serialization) })));
    }
    const type = checker.getBaseTypeOfLiteralType(checker.getTypeAtLocation(node));
    // What is made from the result has the interceptor's `any` or type parameter in it.
    const made: LazyShape = (serialization) => readers.for(serialization).readRoot(type);
    return isOpen(made({ format: 'json' })) ? undefined : made;
  };
  const results = reachableReturns(callback, call).map(resultOf);
  if (results.length === 0) return () => keyword('undefined');
  return results.every((one) => !!one)
    ? (serialization) =>
        combine(
          'union',
          results.map((one) => one(serialization)),
        )
    : undefined;
}

function isOpen(root: Shape): boolean {
  const reached = new Set([root]);
  for (const shape of reached) for (const child of childrenOf(shape)) reached.add(child.shape);
  return [...reached].some(
    (one) => one.kind === 'any' || one.kind === 'unbound' || (one.kind === 'keyword' && one.text === 'unknown'),
  );
}
