import { isSelected, matchesPattern, type PathPatterns } from '../../lib/routing/naming.js';
import type { Source } from '../source/source.js';

/** Returns the paths that `--include` and `--exclude` keep. Reports a pattern that matches no procedure. */
export function selectProcedures(source: Source, paths: string[], patterns: PathPatterns): Set<string> {
  const report = (message: string): void =>
    void source.problems.push({ severity: 'error', code: 'unmatched-pattern', message });
  const matchesAny = (pattern: string): boolean => paths.some((path) => matchesPattern(path, pattern));
  const unmatched = (['include', 'exclude'] as const).flatMap((flag) =>
    (patterns[flag] ?? []).filter((pattern) => !matchesAny(pattern)).map((pattern) => ({ flag, pattern })),
  );
  for (const { flag, pattern } of unmatched) {
    const advice = matchesAny(`${pattern}.*`)
      ? `For the procedures of that router, write ${JSON.stringify(`${pattern}.*`)}.`
      : 'A pattern is a whole procedure path, in which * matches any text.';
    report(`--${flag} ${JSON.stringify(pattern)} matches no procedure. ${advice}`);
  }
  const selected = new Set(paths.filter((path) => isSelected(path, patterns)));
  if (selected.size === 0 && paths.length > 0 && unmatched.length === 0) {
    report('--exclude leaves out every procedure. Narrow its patterns.');
  }
  return selected;
}
