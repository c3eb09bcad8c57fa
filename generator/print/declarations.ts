import { BUILTINS, childrenOf, type Shape } from '../model.js';
import { pascalCase } from './words.js';

/** A type that the file uses, with the name to give it if it needs one and has none. */
export interface RootType {
  shape: Shape;
  fallbackName: string;
  isInput?: boolean;
}

/** A repeated type with fewer parts than this is easier to read in place. */
const MIN_SHARED_SIZE = 5;
const GLOBALS = 'Array ReadonlyArray Omit Awaited ReturnType Uppercase Lowercase Capitalize Uncapitalize'.split(' ');

/** Chooses the shapes that are declared by themselves, and their names: the named, the recursive and the repeated. */
export function chooseDeclarations(
  roots: RootType[],
  same: (shape: Shape) => Shape,
  reserved: string[],
): Map<Shape, string> {
  const uses = new Map<Shape, { count: number; fallbackName: string; isInput: boolean }>();
  const finished: Shape[] = [];
  const visit = (shape: Shape, fallbackName: string, isInput: boolean): void => {
    const use = uses.get(shape);
    if (use) return void use.count++;
    uses.set(shape, { count: 1, fallbackName, isInput });
    const base = shape.name ?? fallbackName;
    for (const { shape: child, key } of childrenOf(shape)) {
      const word = key === undefined ? (shape.kind === 'array' ? 'Item' : '') : pascalCase(String(key));
      visit(same(child), base.length > 60 ? base : base + word, isInput);
    }
    finished.push(shape);
  };
  // Outputs first: where a schema's two sides differ, the plain name goes to what the client receives.
  for (const { shape, fallbackName, isInput = false } of roots.toSorted(
    (a, b) => Number(!!a.isInput) - Number(!!b.isInput),
  )) {
    visit(same(shape), fallbackName, isInput);
  }

  const declared = new Set(finished.filter(({ name }) => name));
  breakCycles([...uses.keys()], same, declared);
  const sizes = new Map<Shape, number>();
  for (const shape of finished) {
    const size = childrenOf(shape).reduce((sum, child) => sum + (sizes.get(same(child.shape)) ?? 1), 1);
    if (size >= MIN_SHARED_SIZE && uses.get(shape)!.count > 1 && shape.kind !== 'reference') declared.add(shape);
    sizes.set(shape, declared.has(shape) ? 1 : size);
  }

  const taken = new Set([...reserved, ...BUILTINS, ...GLOBALS]);
  const names = new Map<Shape, string>();
  const inOrder = [...uses.keys()].filter((shape) => declared.has(shape));
  for (const shape of inOrder.toSorted((a, b) => Number(!a.name) - Number(!b.name))) {
    const { fallbackName, isInput } = uses.get(shape)!;
    const wanted = shape.name ?? fallbackName;
    const base = isInput && taken.has(wanted) && !wanted.endsWith('Input') ? `${wanted}Input` : wanted;
    let name = base;
    for (let suffix = 2; taken.has(name); suffix++) name = `${base}${suffix}`;
    taken.add(name);
    names.set(shape, name);
  }
  return names;
}

/** Adds to `declared` a shape of each cycle that has none yet: an object, where there is one. */
function breakCycles(shapes: Shape[], same: (shape: Shape) => Shape, declared: Set<Shape>): void {
  const open = new Set<Shape>();
  const done = new Set<Shape>();
  const visit = (shape: Shape): void => {
    if (declared.has(shape) || done.has(shape)) return;
    if (open.has(shape)) return void declared.add(shape);
    open.add(shape);
    for (const child of childrenOf(shape)) visit(same(child.shape));
    open.delete(shape);
    done.add(shape);
  };
  shapes.filter(({ kind }) => kind === 'object').forEach(visit);
  shapes.forEach(visit);
}
