// The naming rule. The generator imports this file too, so it must import nothing.

/** tRPC refuses the first three names in a router. Its client proxy or the router object hides the other names. */
const RESERVED_ANYWHERE = new Set(['then', 'call', 'apply', '_def', '__proto__']);
const RESERVED_AT_ROOT = new Set(['createCaller']);

/** The name of a router without an alias: `UserRouter` -> `userRouter`, `APIKeyRouter` -> `apiKeyRouter`. */
export function defaultAlias(className: string): string {
  return className.replace(/^\p{Lu}+?(?=\p{Lu}\p{Ll})|^\p{Lu}+/u, (capitals) => capitals.toLowerCase());
}

/** The dotted path of `name` under `alias`. The alias `''` is the root. */
export function joinPath(alias: string, name: string): string {
  return alias === '' ? name : `${alias}.${name}`;
}

/** Why tRPC cannot serve `path`, or `undefined` if it can. */
export function pathProblem(path: string): string | undefined {
  for (const [index, segment] of path.split('.').entries()) {
    if (segment === '') return `the path "${path}" has an empty part`;
    if (segment.includes(',')) return `the path "${path}" has a comma, which separates the calls of an HTTP batch`;
    if (RESERVED_ANYWHERE.has(segment) || (index === 0 && RESERVED_AT_ROOT.has(segment))) {
      return `tRPC reserves the name "${segment}"`;
    }
  }
  return undefined;
}

/** Patterns of procedure paths, in which `*` matches any text. */
export interface PathPatterns {
  /** Default: all procedures. */
  include?: readonly string[];
  exclude?: readonly string[];
}

export function matchesPattern(path: string, pattern: string): boolean {
  const parts = pattern.split('*').map((part) => part.replace(/[\\^$.+?()[\]{}|]/g, '\\$&'));
  return new RegExp(`^${parts.join('.*')}$`, 's').test(path);
}

/** Tells whether the patterns keep `path`. An `exclude` pattern wins over an `include` pattern. */
export function isSelected(path: string, { include = [], exclude = [] }: PathPatterns): boolean {
  const matches = (pattern: string): boolean => matchesPattern(path, pattern);
  return (include.length === 0 || include.some(matches)) && !exclude.some(matches);
}
