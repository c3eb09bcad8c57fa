import type { ApiChange, DiffResult } from './change.js';
import { quoted } from './describe.js';

/**
 * Formats the procedure and the place of a change. An unusual name is quoted, so that it cannot be mistaken for a place
 * or a comment.
 */
export function placeOf({ procedure, at }: ApiChange): string {
  if (procedure === null) return `(API) ${at}`;
  const name = /^[\p{L}\p{N}_$][\p{L}\p{N}_$./-]*$/u.test(procedure) ? procedure : quoted(procedure);
  return at === '' ? name : `${name} ${at}`;
}

/** Formats a change as a line of the text report. The same line is the change's entry in an accept file. */
export const lineOf = (change: ApiChange): string => `${placeOf(change)}: ${change.message} [${change.code}]`;

/** Marks the breaks that the accept file's `text` lists, by their whole line or by their place alone. */
export function applyAccepted(changes: ApiChange[], text: string): Pick<DiffResult, 'changes' | 'unmatched'> {
  const entries = text
    .split(/\r\n?|\n/)
    .map((entry, index) => ({ line: index + 1, entry: entry.trim() }))
    .filter(({ entry }) => entry !== '' && !entry.startsWith('#'));
  const listed = new Set(entries.map(({ entry }) => entry));
  const matched = new Set<string>();
  const marked = changes.map((change): ApiChange => {
    const matches = change.breaking ? [lineOf(change), placeOf(change)].filter((entry) => listed.has(entry)) : [];
    for (const entry of matches) matched.add(entry);
    return matches.length > 0 ? { ...change, accepted: true } : change;
  });
  return { changes: marked, unmatched: entries.filter(({ entry }) => !matched.has(entry)) };
}
