import type { ValidationIssue } from '../../options/types.js';

/** Bounds the size of an error. One megabyte of invalid values could otherwise cause a hundred megabytes of issues. */
export const MAX_ISSUES = 100;

interface ForeignIssue {
  path?: Iterable<unknown> | string;
  message?: unknown;
}

/**
 * Where libraries list issues: `issues` in zod, valibot and Standard Schema, `arkErrors` in ArkType, `failures()` in
 * superstruct, `inner` in yup.
 */
interface ParserError {
  issues?: ForeignIssue[];
  arkErrors?: ForeignIssue[];
  failures?(): ForeignIssue[];
  inner?: ForeignIssue[];
}

/** An error of class-validator. */
export interface PropertyError {
  property?: string;
  constraints?: Record<string, string>;
  children?: PropertyError[];
}

const attached = new WeakMap<object, ValidationIssue[]>();

/** Records issues for an error that does not carry them in a readable form. */
export function attachIssues(error: unknown, issues: ValidationIssue[]): void {
  if (typeof error === 'object' && error !== null) attached.set(error, issues.slice(0, MAX_ISSUES));
}

export function attachedIssues(error: unknown): ValidationIssue[] | undefined {
  return attached.get(error as object);
}

/** Returns the `ZodError` inside an exception of nestjs-zod. */
export function zodErrorIn(error: unknown): unknown {
  const wrapper = error as { getZodError?(): unknown } | null | undefined;
  return typeof wrapper?.getZodError === 'function' ? wrapper.getZodError() : undefined;
}

/** Reads the issues from the error of a known schema library. Returns `undefined` for any other error. */
export function parserIssues(error: unknown): ValidationIssue[] | undefined {
  if (typeof error !== 'object' || error === null) return undefined;
  const known = (zodErrorIn(error) ?? error) as ParserError;
  let list = known.issues ?? known.arkErrors;
  if (typeof known.failures === 'function') list = known.failures();
  if (Array.isArray(known.inner)) list = known.inner.length > 0 ? known.inner : [error];
  if (typeof list?.[Symbol.iterator] !== 'function') return undefined;
  return [...list].slice(0, MAX_ISSUES).map((issue) => ({ path: toPath(issue.path), message: String(issue.message) }));
}

/** Flattens class-validator's tree of errors into issues. */
export function propertyIssues(errors: PropertyError[], above: ValidationIssue['path'] = []): ValidationIssue[] {
  return errors.slice(0, MAX_ISSUES).flatMap(({ property, constraints = {}, children = [] }) => {
    const path = property === undefined ? above : [...above, toKey(property)];
    return [...Object.values(constraints).map((message) => ({ path, message })), ...propertyIssues(children, path)];
  });
}

function toPath(path: ForeignIssue['path']): ValidationIssue['path'] {
  if (typeof path === 'string') return (path.match(/[^.[\]"]+/g) ?? []).map(toKey);
  return Array.from(path ?? [], (segment) => {
    const key = typeof segment === 'object' && segment !== null && 'key' in segment ? segment.key : segment;
    return typeof key === 'number' ? key : String(key);
  });
}

function toKey(name: string): string | number {
  return /^(0|[1-9]\d{0,8})$/.test(name) ? Number(name) : name;
}
