import { basename, dirname, join, sep } from 'node:path';
import { findUp, isFile, isFolder, listFiles, mentions, realPath } from '../disk/disk.js';
import { readJson } from '../disk/json.js';
import { isInside } from './built-sources.js';

export const OUR_PACKAGE = 'nestjs-trpc-gateway';

const IN_NODE_MODULES = /[\\/]node_modules[\\/]/;
const USES_US = new RegExp(`["']${OUR_PACKAGE}["'/]`);
/** Code that uses this package but matches neither name has no routers, only middlewares, topics and the like. */
const SERVES = /\b(Router|TRPCModule)\b/;

export interface Package {
  folder: string;
  name: string;
  /** Whether the package is in the repository rather than in node_modules. */
  isLinked: boolean;
  dependencies: string[];
}

/** Looks up and remembers the packages that one program imports. */
export class Packages {
  private readonly byFolder = new Map<string, Package | undefined>();
  private readonly libraries = new Map<string, Package>();
  private readonly verdicts = new Map<Package, boolean>();

  constructor(private readonly configPath: string) {}

  /** Returns the package that a declaration file belongs to, or `undefined` if the file is the app's own. */
  ownerOf(declaration: string): Package | undefined {
    const holdsApp = (folder: string): boolean => isInside(folder, this.configPath);
    const owner = this.around(dirname(declaration));
    if (owner && !holdsApp(owner.folder)) return owner;
    // The sample lies inside this package, and imports the package's build by name.
    if (owner?.name === OUR_PACKAGE && isInside(join(owner.folder, 'dist'), declaration)) return owner;
    if (IN_NODE_MODULES.test(declaration)) return undefined;
    // In a monorepo with a single package.json, a library is recognised by its own tsconfig.
    const config = findUp(dirname(declaration), 'tsconfig.json', isFile);
    const folder = dirname(config && !holdsApp(dirname(config)) ? config : declaration);
    if (holdsApp(folder)) return undefined;
    if (!this.libraries.has(folder))
      this.libraries.set(folder, { folder, name: basename(folder), isLinked: true, dependencies: [] });
    return this.libraries.get(folder);
  }

  /** Returns the package that contains `folder`. */
  private around(folder: string): Package | undefined {
    if (!this.byFolder.has(folder)) {
      const { name, dependencies, peerDependencies } = readJson(join(folder, 'package.json'));
      const parent = dirname(folder);
      if (typeof name === 'string') {
        const names = [dependencies, peerDependencies].flatMap((some) => Object.keys(some ?? {}));
        const isLinked = !IN_NODE_MODULES.test(folder);
        this.byFolder.set(folder, { folder: join(folder), name, isLinked, dependencies: names });
      } else this.byFolder.set(folder, parent === folder ? undefined : this.around(parent));
    }
    return this.byFolder.get(folder);
  }

  /** Returns the package that an import of `name` resolves to from `folder`. */
  installed(name: string, folder: string): Package | undefined {
    const link = findUp(folder, join('node_modules', name), isFolder);
    return link && isFile(join(link, 'package.json')) ? this.around(realPath(link)) : undefined;
  }

  /** Tells whether the package or one of its dependencies may contain a router or the setup of `TRPCModule`. */
  mayServe(start: Package): boolean {
    if (!this.verdicts.has(start)) {
      const reached = new Set([start]);
      for (const one of reached) for (const next of this.relativesOf(one)) reached.add(next);
      this.verdicts.set(start, [...reached].some(holdsRouters));
    }
    return this.verdicts.get(start)!;
  }

  /**
   * Returns the dependencies that share the package's scope or repository, or that use this package. Searching all of
   * node_modules would take seconds.
   */
  private relativesOf({ folder, name, isLinked, dependencies }: Package): Package[] {
    if (name === OUR_PACKAGE || /^@(types|nestjs|trpc)\//.test(name)) return [];
    const scope = /^@.*?\//.exec(name)?.[0];
    const looksAtAll = isLinked || dependencies.includes(OUR_PACKAGE);
    return dependencies
      .filter((other) => looksAtAll || (scope !== undefined && other.startsWith(scope)))
      .flatMap((other) => this.installed(other, folder) ?? [])
      .filter((other) => other.isLinked || other.dependencies.includes(OUR_PACKAGE));
  }
}

function holdsRouters({ folder, name, isLinked, dependencies }: Package): boolean {
  // A workspace package may use the root's dependencies without listing them.
  if (name === OUR_PACKAGE || !(isLinked || dependencies.includes(OUR_PACKAGE))) return false;
  const list = (root: string, files: string): string[] =>
    listFiles({ roots: [root.replaceAll(sep, '/')], files, folders: '/(?!node_modules$)[^./][^/]*$' });
  // The sources are searched if there are any, because a build contains nothing more and may be far larger.
  const sources = list(join(folder, 'src'), '(?<!\\.d)\\.[cm]?tsx?$');
  const files = sources.length > 0 ? sources : list(folder, '(?<!\\.d)\\.[cm]?[jt]s$');
  return files.some((file) => mentions(file, USES_US) && mentions(file, SERVES));
}
