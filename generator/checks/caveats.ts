import type { ts } from 'ts-morph';
import { childrenOf, type Caveat, type Shape } from '../model.js';
import type { Source } from '../source/source.js';

/** A warning names at most this many fields. */
const MAX_PLACES = 4;
/** A package's type that reaches more fields than this is taken for a service object, not for data. */
const MAX_FOREIGN_FIELDS = 400;

/** Warns of each caveat in a public type, once for each procedure and cause. */
export function checkCaveats(source: Source, types: { what: string; node: ts.Node; shape: Shape }[]): void {
  const clean = new Set<Shape>();
  const sizes = new Map<Shape, Caveat[]>();
  for (const { what, node, shape: root } of types) {
    const found = new Map<string, { code: string; places: Set<string> }>();
    const paths = new Map<Shape, (string | number)[]>([[root, []]]);
    for (const [shape, path] of paths) {
      if (shape.foreignName && !sizes.has(shape)) sizes.set(shape, sizeCaveats(shape));
      const huge = sizes.get(shape) ?? [];
      for (const { code, key, text, unlessJson } of huge.length > 0 ? huge : (shape.caveats ?? [])) {
        if (unlessJson && isJson(shape)) continue;
        if (!found.has(text)) found.set(text, { code, places: new Set() });
        found.get(text)!.places.add([...path, ...(key === undefined ? [] : [key])].join('.'));
      }
      // The caveats inside a huge type are skipped, as the fix is to remove the type.
      for (const { shape: child, key } of huge.length > 0 ? [] : childrenOf(shape)) {
        if (!clean.has(child) && !paths.has(child)) paths.set(child, typeof key === 'string' ? [...path, key] : path);
      }
    }
    if (found.size === 0) for (const shape of paths.keys()) clean.add(shape);
    for (const [text, { code, places }] of found)
      source.report('warning', code, node, `${placesIn(what, [...places])}: ${text}`);
  }
}

function placesIn(what: string, places: string[]): string {
  const named = places.filter((place) => place !== '').map((place) => `"${place}"`);
  if (named.length === 0) return what.replace(/^./, (first) => first.toUpperCase());
  const more = named.length > MAX_PLACES ? ` and ${named.length - MAX_PLACES} more` : '';
  return `${named.slice(0, MAX_PLACES).join(', ')}${more} in ${what}`;
}

/** Whether a shape is assignable to tRPC's `JsonValue`. An interface is not, as it has no implicit index signature. */
function isJson(root: Shape): boolean {
  const reached = new Set([root]);
  for (const shape of reached) for (const child of childrenOf(shape)) reached.add(child.shape);
  return [...reached].every((shape) => {
    if (shape.kind === 'keyword') return /^(string|number|boolean|null|never)$/.test(shape.text);
    return shape.kind === 'object' ? !shape.isInterface : shape.kind !== 'reference' && shape.kind !== 'function';
  });
}

function sizeCaveats(root: Shape): Caveat[] {
  const reached = new Set([root]);
  let fields = 0;
  for (const shape of reached) {
    if (shape.kind === 'object') fields += shape.fields.length;
    for (const child of childrenOf(shape)) reached.add(child.shape);
  }
  const text = `${root.foreignName}, a type of a package, brings ${fields} fields into the file. Leave it out with a schema or a narrower type.`;
  return fields > MAX_FOREIGN_FIELDS ? [{ code: 'huge-type', text }] : [];
}
