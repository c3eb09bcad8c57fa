import { ts } from 'ts-morph';
import { aliasOf, childrenOf, combine, keyword, object, type Caveat, type Field, type Shape } from '../model.js';
import type { Serialization } from '../serialization/serialization.js';
import type { SerializedReaders } from '../serialization/serialized-reader.js';
import { innerOf, keyOf } from '../source/syntax.js';
import type { Mapping } from './mappings.js';

/** A result between two interceptors. Its shape depends on how the outer interceptors and the transformer serialize it. */
export type LazyShape = (serialization: Serialization) => Shape;

export function withCaveats(result: LazyShape, ...caveats: Caveat[]): LazyShape {
  return caveats.length > 0 ? (serialization) => aliasOf(result(serialization), ...caveats) : result;
}

/** What `mapping` makes of the result `given`, or `undefined` if the source does not tell. */
export function applyMapping(readers: SerializedReaders, mapping: Mapping, given: LazyShape): LazyShape | undefined {
  const { checker } = readers.source;
  const shapeOf = (node: ts.Expression | undefined, isAwaited = false): LazyShape | undefined => {
    if (!node) return () => keyword('undefined');
    if (mapping.isResult(node)) return given;
    const inner = innerOf(node);
    if (inner) return shapeOf(inner, isAwaited || ts.isAwaitExpression(node));
    if (ts.isObjectLiteralExpression(node)) {
      const members = node.properties.map((member) => {
        const value = ts.isPropertyAssignment(member)
          ? member.initializer
          : ts.isShorthandPropertyAssignment(member)
            ? member.name
            : undefined;
        return { key: value && keyOf(checker, member.name!), shape: value && shapeOf(value) };
      });
      if (members.some(({ key, shape }) => key === undefined || !shape)) return undefined;
      return (serialization) =>
        object(members.map(({ key, shape }): Field => ({ key: key!, shape: shape!(serialization) })));
    }
    const written = checker.getTypeAtLocation(node);
    const type = checker.getBaseTypeOfLiteralType(isAwaited ? readers.source.awaited(written) : written);
    // A value that is computed from the result has the interceptor's `any` or type parameter in its type.
    const made: LazyShape = (serialization) => readers.for(serialization).readRoot(type);
    return isVague(made({ format: 'json' })) ? undefined : made;
  };
  const shapes = mapping.expressions.map((node) => shapeOf(node, true));
  if (!shapes.every((shape) => !!shape)) return undefined;
  return (serialization) =>
    combine(
      'union',
      shapes.map((shape) => shape(serialization)),
    );
}

function isVague(root: Shape): boolean {
  const reached = new Set([root]);
  for (const shape of reached) for (const child of childrenOf(shape)) reached.add(child.shape);
  return [...reached].some(
    (one) => one.kind === 'any' || one.kind === 'unbound' || (one.kind === 'keyword' && one.text === 'unknown'),
  );
}
