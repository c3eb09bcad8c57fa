import { BUILTINS, childrenOf, type Shape } from '../model.js';
import { pascalCase } from './words.js';

/** A type that the file uses. `fallbackName` applies if the type must be declared and has no name. */
export interface RootType {
  shape: Shape;
  fallbackName: string;
  isInput?: boolean;
}

/** A repeated type with fewer parts than this is easier to read in place. */
const MIN_SHARED_SIZE = 5;
const GLOBALS = 'Array ReadonlyArray Omit Awaited ReturnType Uppercase Lowercase Capitalize Uncapitalize'.split(' ');

/**
 * Chooses the shapes that get a declaration, and their names. These are the named, the recursive and the repeated
 * shapes.
 */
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
  // Outputs are visited first. If a schema's input and output differ, the output then gets the plain name.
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

/** Adds one shape of each cycle to `declared`, unless the cycle has a declared shape. An object is preferred. */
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
