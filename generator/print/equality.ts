import { childrenOf, type Shape } from '../model.js';
import { compareText } from '../problems.js';

/** Serializes the properties of a shape, without the shapes that it contains. */
function labelOf(shape: Shape, keepsOrigins: boolean): string {
  const isPart = (key: string, value: unknown): boolean =>
    typeof value === 'object' && ['shape', 'element', 'result', 'parts', 'key'].includes(key);
  const isIgnored = (key: string): boolean =>
    key === 'caveats' || key === 'foreignName' || (key === 'origin' && !keepsOrigins);
  return JSON.stringify(shape, (key, value: unknown) =>
    isPart(key, value) || isIgnored(key) || value === false ? undefined : value,
  );
}

/** Returns a short description that does not depend on the order in which the compiler created the types. */
function sketch(shape: Shape, depth: number): string {
  if ('text' in shape && !('parts' in shape)) return shape.text;
  const parts =
    depth === 0 ? [] : childrenOf(shape).map((child) => `${child.key ?? ''}:${sketch(child.shape, depth - 1)}`);
  const text = shape.name ?? ('text' in shape ? shape.text : 'texts' in shape ? shape.texts.join() : shape.kind);
  return `${text}(${(shape.kind === 'union' ? parts.sort() : parts).join()})`;
}

/** Describes everything under a shape, for the rare members of a union that have the same sketch. */
function fullText(shape: Shape): string {
  return [...new Set([...reachableFrom([shape])].map((part) => labelOf(part, true) + sketch(part, 2)))].sort().join();
}

/** Sorts the members of a union in place: literals first, numbers by size, and `null` and `undefined` last. */
function sortMembers(parts: Shape[]): void {
  const keyed = parts.map((shape) => {
    const text = sketch(shape, 3);
    const last = ['null', 'undefined', 'void'].indexOf(text);
    const rank = shape.kind === 'literal' ? 0 : shape.kind !== 'keyword' ? 2 : last < 0 ? 1 : 3 + last;
    return { shape, text, rank: Number.isNaN(Number(text)) ? rank : -1 };
  });
  keyed.sort(
    (a, b) =>
      a.rank - b.rank ||
      Number(a.text) - Number(b.text) ||
      compareText(a.text, b.text) ||
      compareText(fullText(a.shape), fullText(b.shape)),
  );
  keyed.forEach(({ shape }, index) => (parts[index] = shape));
}

function reachableFrom(roots: Shape[]): Set<Shape> {
  const found = new Set(roots);
  for (const shape of found) for (const child of childrenOf(shape)) found.add(child.shape);
  return found;
}

/**
 * Maps each shape under `roots` to one representative of the shapes that equal it, such as the two sides of a schema.
 * With `keepsOrigins`, objects whose fields are declared in different places stay apart, so that each maps to its source.
 */
export function mergeEqualShapes(roots: Shape[], keepsOrigins = false): Map<Shape, Shape> {
  const shapes = [...reachableFrom(roots)];
  for (const shape of shapes) if (shape.kind === 'union') sortMembers(shape.parts);

  // Inside a recursive schema, the reference to the schema has a second type, which lacks the name. That type gets the
  // name here.
  const alike = group(shapes, (shape) => labelOf({ ...shape, name: undefined, docs: undefined }, keepsOrigins));
  const nameless = new Set(shapes.filter(({ name }) => !name).map((shape) => alike.get(shape)));
  const recursive = new Map<Shape | undefined, Shape>();
  for (const named of shapes.filter((shape) => shape.name && nameless.has(alike.get(shape)))) {
    const isTwin = (inner: Shape): boolean => !inner.name && alike.get(inner) === alike.get(named);
    if (!recursive.has(alike.get(named)) && [...reachableFrom([named])].some(isTwin))
      recursive.set(alike.get(named), named);
  }
  for (const shape of shapes) {
    const named = shape.name ? undefined : recursive.get(alike.get(shape));
    if (named) Object.assign(shape, { name: named.name, docs: named.docs });
  }
  return group(shapes, (shape) => labelOf(shape, keepsOrigins));
}

/**
 * Groups equal shapes by partition refinement, as cycles rule out comparing from the leaves up: groups are split until
 * the members of each have equal parts.
 */
function group(shapes: Shape[], label: (shape: Shape) => string): Map<Shape, Shape> {
  const positions = new Map(shapes.map((shape, index) => [shape, index]));
  const children = shapes.map((shape) => childrenOf(shape).map((child) => positions.get(child.shape)!));

  let keys = shapes.map(label);
  for (let count = 0; ;) {
    const firsts = new Map<string, number>();
    const groups = keys.map((key, index) => firsts.get(key) ?? (firsts.set(key, index), index));
    if (firsts.size === count) return new Map(shapes.map((shape, index) => [shape, shapes[groups[index]!]!]));
    count = firsts.size;
    keys = groups.map((own, index) => `${own}:${children[index]!.map((child) => groups[child]).join()}`);
  }
}
