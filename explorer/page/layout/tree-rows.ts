import type { ProcedureSummary } from '../../shared/messages.js';

/** A visible row of the tree: a procedure, or a router with its number of procedures. */
export interface Row {
  path: string;
  name: string;
  depth: number;
  procedure?: ProcedureSummary;
  size: number;
  isOpen: boolean;
}

/** Returns the procedures whose path, type or comment contains every word of `search`. */
export function matching(procedures: ProcedureSummary[], search: string): ProcedureSummary[] {
  const words = search.toLowerCase().split(/\s+/);
  return procedures.filter(({ path, type, live, text, deprecated }) => {
    const about =
      `${path} ${live ? 'live' : ''} ${type} ${text} ${deprecated === undefined ? '' : 'deprecated'}`.toLowerCase();
    return words.every((word) => about.includes(word));
  });
}

/** Returns the procedure that Enter opens. A whole name beats part of a name, and a path beats a comment. */
export function bestMatch(procedures: ProcedureSummary[], search: string): ProcedureSummary | undefined {
  // "users get" is ranked like "users.get".
  const typed = search.trim().split(/\s+/).join('.');
  const lowerCase = typed.toLowerCase();
  const ranks: ((path: string) => boolean)[] = [
    (path) => path === typed,
    (path) => path.toLowerCase() === lowerCase,
    (path) => path.toLowerCase().endsWith(`.${lowerCase}`),
    (path) => path.toLowerCase().split('.').at(-1)!.startsWith(lowerCase),
    (path) => `.${path.toLowerCase()}`.includes(`.${lowerCase}`),
    (path) => path.toLowerCase().includes(lowerCase),
  ];
  const matches = matching(procedures, search);
  for (const hasRank of ranks) {
    const best = matches.find(({ path }) => hasRank(path));
    if (best) return best;
  }
  return matches[0];
}

export function rowsOf(procedures: ProcedureSummary[], isOpen: (router: string) => boolean, depth = 0): Row[] {
  const groups = new Map<string, ProcedureSummary[]>();
  for (const procedure of procedures) {
    const path = procedure.path.split('.', depth + 1).join('.');
    if (!groups.get(path)?.push(procedure)) groups.set(path, [procedure]);
  }
  return [...groups].flatMap(([path, group]): Row[] => {
    const row = { path, name: path.split('.').at(-1)!, depth, size: group.length, isOpen: false };
    if (group[0]!.path === path) return [{ ...row, procedure: group[0] }];
    return isOpen(path) ? [{ ...row, isOpen: true }, ...rowsOf(group, isOpen, depth + 1)] : [row];
  });
}
