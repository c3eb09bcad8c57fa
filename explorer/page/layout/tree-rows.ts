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
  return procedures.filter(({ path, type, text, deprecated }) => {
    const about = `${path} ${type} ${text} ${deprecated === undefined ? '' : 'deprecated'}`.toLowerCase();
    return words.every((word) => about.includes(word));
  });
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
