import { ts } from 'ts-morph';
import { fromDiagnostic, placeAt } from '../compiler/diagnostics.js';
import { errorsMet } from '../compiler/internals.js';
import { childrenOf, keyword, type Shape } from '../model.js';
import type { PublicType } from '../shapes/public-types.js';
import type { Source } from '../source/source.js';
import { checkCaveats } from './caveats.js';
import { traceErrors } from './trace-errors.js';

/** What the app's own compiler options accept. The generator may read the app with stricter options. */
export interface AppStrictness {
  /** Whether the app lets types become `any` without an error. */
  allowsImplicitAny: boolean;
  /** Whether the app's own options give this error too. */
  confirms(error: ts.Diagnostic): boolean;
  /** Whether `tsc` finds no error in the app's sources. This takes a full type check. */
  compiles(): boolean;
}

/** Reports the caveats and each `any` in the public types, and the compiler errors that reach those types. */
export function checkPublicTypes(source: Source, types: PublicType[], strictness: AppStrictness): void {
  checkCaveats(
    source,
    types.filter(({ isServerSide }) => !isServerSide),
  );
  const met = source.program.getSourceFiles().map((file) => [file, errorsMet(source.program, file)] as const);
  const errors = new Map(met.filter(([, found]) => found.length > 0));
  const reported = new Set<ts.Diagnostic>();
  const unresolved: Shape[] = [];
  const isSkipped = ({ file }: ts.Diagnostic): boolean =>
    !!file?.isDeclarationFile && !!source.program.getCompilerOptions().skipLibCheck;
  const findAny = finder(({ kind }) => kind === 'any');
  const findLost = finder((shape) => shape.kind === 'any' && shape.lost);
  const findUnbound = finder(({ kind }) => kind === 'unbound');
  // A generic type turns a broken argument into `any`, `unknown` or `never`.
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
    const fatal = causes.filter(({ error }) => !isSkipped(error));
    for (const { error } of fatal) {
      if (!reported.has(error)) source.problems.push(fromDiagnostic(error, 'broken-type', `It reaches ${what}.`));
      reported.add(error);
    }
    if (fatal.length > 0) continue;

    const where = ({ path }: Found): string => (path.length > 0 ? `"${path.join('.')}" in ${what}` : what);
    const [unbound, lost, any] = [findUnbound(shape), findLost(shape), findAny(shape)];
    const isLost = lost && !strictness.allowsImplicitAny;
    if (unbound) {
      const message = `The type of ${where(unbound)} depends on a type parameter that nothing fills in. Give it a concrete type.`;
      source.report('error', 'unbound-type', node, message);
    } else if (causes.length > 0 || (isLost && strictness.compiles())) {
      if (isServerSide) continue;
      unresolved.push(shape);
      const effect = lost
        ? `${where(lost)} cannot be resolved, so it is typed as unknown`
        : `${what} may be incomplete`;
      const message = `The type of ${effect}. ${describeCause(causes[0]?.error)} Fix the declaration, or give the procedure a schema.`;
      source.report('warning', 'unresolved-type', node, message);
    } else if (isLost) {
      const message = `The type of ${where(lost)} cannot be resolved. Run tsc for the cause, which is usually a missing import.`;
      source.report('error', 'broken-type', node, message);
    } else if (any && !isServerSide) {
      const message = `The type of ${where(any)} is any, so clients get no checks for it. Give it a type or a schema, or use unknown.`;
      source.report('warning', 'any-type', node, message);
    }
  }

  // Procedures share shapes, so the shapes are changed only after each procedure has had its warning.
  const reached = new Set(unresolved);
  for (const shape of reached) {
    for (const child of childrenOf(shape)) reached.add(child.shape);
    if (shape.kind === 'any' && shape.lost) Object.assign(shape, keyword('unknown'), { lost: undefined });
  }
}

function describeCause(error: ts.Diagnostic | undefined): string {
  if (!error?.file) return 'The cause is an error that skipLibCheck or a comment such as @ts-ignore hides from tsc.';
  const { line } = placeAt(error.file, error.start ?? 0);
  const place = `${error.file.fileName
    .split('/node_modules/')
    .at(-1)!
    .replace(/^(\/|\w:).*\//, '')}:${line}`;
  return `skipLibCheck hides the cause from tsc, at ${place}: ${ts.flattenDiagnosticMessageText(error.messageText, ' ')}`;
}

interface Found {
  path: (string | number)[];
}

/**
 * Makes a search for a part that passes `test`. The search skips shapes where it found nothing before, as procedures
 * share most shapes.
 */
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
