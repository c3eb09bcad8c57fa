import { readdirSync, realpathSync, statSync, type Dirent, type Stats } from 'node:fs';

/** Which files to list. The patterns are regular expressions for absolute paths with forward slashes. */
export interface Listing {
  roots: readonly string[];
  files: string;
  /** The folders to enter. */
  folders: string;
  exclude?: string;
  extensions?: readonly string[];
  ignoreCase?: boolean;
}

/**
 * Returns the result of `action`, or `undefined` if it throws. The compiler also treats an unreadable path as absent.
 */
export function unlessAbsent<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

export function statOf(path: string): Stats | undefined {
  return unlessAbsent(() => statSync(path, { throwIfNoEntry: false }));
}

/** Returns the names in a folder, sorted. A symbolic link counts as its target. */
export function entriesOf(folder: string): { files: string[]; folders: string[] } {
  const found = { files: [] as string[], folders: [] as string[] };
  for (const entry of unlessAbsent(() => readdirSync(folder, { withFileTypes: true })) ?? []) {
    const target: Dirent | Stats | undefined = entry.isSymbolicLink() ? statOf(`${folder}/${entry.name}`) : entry;
    if (target?.isFile()) found.files.push(entry.name);
    else if (target?.isDirectory()) found.folders.push(entry.name);
  }
  return { files: found.files.sort(), folders: found.folders.sort() };
}

export function list({ roots, extensions, ignoreCase, ...patterns }: Listing): string[] {
  const compile = (pattern: string): RegExp => new RegExp(pattern, ignoreCase ? 'i' : '');
  const [isFile, isFolder] = [compile(patterns.files), compile(patterns.folders)];
  const isExcluded = patterns.exclude === undefined ? undefined : compile(patterns.exclude);
  const entered = new Set<string | undefined>();
  const under = (folder: string): string[] => {
    const real = unlessAbsent(() => realpathSync.native(folder));
    if (entered.has(real)) return [];
    entered.add(real);
    const matching = (names: string[], pattern: RegExp): string[] =>
      names
        .map((name) => `${folder.replace(/\/$/, '')}/${name}`)
        .filter((path) => pattern.test(path) && !isExcluded?.test(path));
    const { files, folders } = entriesOf(folder);
    const wanted = files.filter((name) => extensions?.some((extension) => name.endsWith(extension)) ?? true);
    return [...matching(wanted, isFile), ...matching(folders, isFolder).flatMap(under)];
  };
  return roots.flatMap(under);
}
