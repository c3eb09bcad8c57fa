import type { ts } from 'ts-morph';
import { fromDiagnostic } from '../compiler/diagnostics.js';
import { errorsMet } from '../compiler/internals.js';
import { childrenOf, type Shape } from '../model.js';
import type { PublicType } from '../shapes/public-types.js';
import type { Source } from '../source/source.js';
import { checkCaveats } from './caveats.js';
import { traceErrors } from './trace-errors.js';

/** How the app's own compiler options differ from those that it was read with. */
export interface AppStrictness {
  /** Whether the app lets types become `any` without an error. */
  allowsImplicitAny: boolean;
  /** Whether the app's own options give this error too. */
  confirms(error: ts.Diagnostic): boolean;
}

/** Reports the public types that are `any`, and the compiler errors that make one wrong. */
export function checkPublicTypes(source: Source, types: PublicType[], strictness: AppStrictness): void {
  checkCaveats(
    source,
    types.filter(({ isServerSide }) => !isServerSide),
  );
  const met = source.program.getSourceFiles().map((file) => [file, errorsMet(source.program, file)] as const);
  const errors = new Map(met.filter(([, found]) => found.length > 0));
  const reported = new Set<ts.Diagnostic>();
  const findAny = finder(({ kind }) => kind === 'any');
  const findLost = finder((shape) => shape.kind === 'any' && shape.lost);
  const findUnbound = finder(({ kind }) => kind === 'unbound');
  // What a generic type gives when an `any` goes into it.
  const findVague = finder(
    (shape) => shape.kind === 'any' || (shape.kind === 'keyword' && /^(unknown|never)$/.test(shape.text)),
  );

  for (const { what, node, shape, origins, isSchema, isServerSide } of types) {
    // The last argument of a stream is always `unknown`.
    const data = shape.kind === 'reference' && shape.text === 'AsyncIterable' ? shape.parts[0]! : shape;
    const isVague = errors.size > 0 && findVague(data) !== undefined;
    const causes = (errors.size > 0 ? traceErrors(source, errors, origins, isVague) : []).filter(
      ({ error, isSilent }) => (isVague || isSchema || isSilent) && strictness.confirms(error),
    );
    for (const { error } of causes) {
      if (!reported.has(error)) source.problems.push(fromDiagnostic(error, 'broken-type', `It reaches ${what}.`));
      reported.add(error);
    }
    if (causes.length > 0) continue;

    const where = ({ path }: Found): string => (path.length > 0 ? `"${path.join('.')}" in ${what}` : what);
    const [unbound, lost, any] = [findUnbound(shape), findLost(shape), findAny(shape)];
    if (unbound) {
      const message = `The type of ${where(unbound)} depends on a type parameter that nothing fills in. Give it a concrete type.`;
      source.report('error', 'unbound-type', node, message);
    } else if (lost && !strictness.allowsImplicitAny) {
      const message = `The type of ${where(lost)} cannot be resolved. Run tsc for the cause, which is usually a missing import.`;
      source.report('error', 'broken-type', node, message);
    } else if (any && !isServerSide) {
      const message = `The type of ${where(any)} is any, so clients get no checks for it. Give it a type or a schema, or use unknown.`;
      source.report('warning', 'any-type', node, message);
    }
  }
}

interface Found {
  path: (string | number)[];
}

/** A search for a part that passes `test`. It remembers the shapes that have none, as procedures share most of theirs. */
function finder(test: (shape: Shape) => boolean): (root: Shape) => Found | undefined {
  const clean = new Set<Shape>();
  return (root) => {
    const paths = new Map<Shape, Found['path']>([[root, []]]);
    for (const [shape, path] of paths) {
      if (test(shape)) return { path };
      for (const { shape: child, key } of childrenOf(shape)) {
        if (!clean.has(child) && !paths.has(child)) paths.set(child, typeof key === 'string' ? [...path, key] : path);
      }
    }
    for (const shape of paths.keys()) clean.add(shape);
    return undefined;
  };
}
