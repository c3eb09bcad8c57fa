import type { Shape } from '../../../generator/model.js';

/** Limits the alternatives of an intersection of unions, whose number grows exponentially. */
const MAX_COMBINATIONS = 50;

export const isAbsent = (shape: Shape): boolean =>
  shape.kind === 'keyword' && ['undefined', 'void', 'never'].includes(shape.text);

function merge(a: Shape, b: Shape): Shape {
  // An object that is intersected with a primitive or an array is a brand, and is ignored.
  if (a.kind !== 'object' || b.kind !== 'object') return a.kind === 'object' ? b : a;
  const fields = new Map([...a.fields, ...b.fields].map((field) => [field.key, field]));
  return { kind: 'object', fields: [...fields.values()], indexes: [...a.indexes, ...b.indexes] };
}

/** Flattens the unions and intersections of `shape` into a list of the shapes that a value may have. */
export function alternativesOf(shape: Shape, parents: Shape[] = []): Shape[] {
  if (shape.kind !== 'union' && shape.kind !== 'intersection') return [shape];
  if (parents.includes(shape) || shape.parts.length === 0) return [];
  const parts = shape.parts.map((part) => alternativesOf(part, [...parents, shape]));
  if (shape.kind === 'union') return parts.flat();
  return parts.reduce((all, next) => all.flatMap((a) => next.map((b) => merge(a, b))).slice(0, MAX_COMBINATIONS));
}
