import { basename, dirname, join, sep } from 'node:path';
import { findUp, isFile, isFolder, listFiles, mentions, realPath } from '../disk/disk.js';
import { readJson } from '../disk/json.js';
import { isInside } from './built-sources.js';

export const OUR_PACKAGE = 'nestjs-trpc-gateway';

const IN_NODE_MODULES = /[\\/]node_modules[\\/]/;
const USES_US = new RegExp(`["']${OUR_PACKAGE}["'/]`);
/** Without one of these, code that uses us has only middlewares, topics and the like. */
const SERVES = /\b(Router|TRPCModule)\b/;

export interface Package {
  folder: string;
  name: string;
  /** Whether it lies in the repository, rather than in node_modules. */
  isLinked: boolean;
  dependencies: string[];
}

/** The packages that one program comes across. */
export class Packages {
  private readonly byFolder = new Map<string, Package | undefined>();
  private readonly libraries = new Map<string, Package>();
  private readonly verdicts = new Map<Package, boolean>();

  constructor(private readonly configPath: string) {}

  /** What a declaration file was built as a part of, or `undefined` if it is the app's own. */
  ownerOf(declaration: string): Package | undefined {
    const holdsApp = (folder: string): boolean => isInside(folder, this.configPath);
    const owner = this.around(dirname(declaration));
    if (owner && !holdsApp(owner.folder)) return owner;
    // The sample lies inside this package, and imports the package's build by name.
    if (owner?.name === OUR_PACKAGE && isInside(join(owner.folder, 'dist'), declaration)) return owner;
    if (IN_NODE_MODULES.test(declaration)) return undefined;
    // Under one package.json for all, a library has at most a tsconfig of its own.
    const config = findUp(dirname(declaration), 'tsconfig.json', isFile);
    const folder = dirname(config && !holdsApp(dirname(config)) ? config : declaration);
    if (holdsApp(folder)) return undefined;
    if (!this.libraries.has(folder))
      this.libraries.set(folder, { folder, name: basename(folder), isLinked: true, dependencies: [] });
    return this.libraries.get(folder);
  }

  /** The package that `folder` is part of. */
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

  /** The package that `name` stands for in `folder`. */
  installed(name: string, folder: string): Package | undefined {
    const link = findUp(folder, join('node_modules', name), isFolder);
    return link && isFile(join(link, 'package.json')) ? this.around(realPath(link)) : undefined;
  }

  /** Whether a router or the setup of `TRPCModule` may be in the package, or in one that it depends on. */
  mayServe(start: Package): boolean {
    if (!this.verdicts.has(start)) {
      const reached = new Set([start]);
      for (const one of reached) for (const next of this.relativesOf(one)) reached.add(next);
      this.verdicts.set(start, [...reached].some(holdsRouters));
    }
    return this.verdicts.get(start)!;
  }

  /** Its dependencies that come from the same makers or use us. To look into all of node_modules would take seconds. */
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
  // In a repository, a package may count on the root's dependencies.
  if (name === OUR_PACKAGE || !(isLinked || dependencies.includes(OUR_PACKAGE))) return false;
  const list = (root: string, files: string): string[] =>
    listFiles({ roots: [root.replaceAll(sep, '/')], files, folders: '/(?!node_modules$)[^./][^/]*$' });
  // What is built says nothing that its sources do not, and may be far larger.
  const sources = list(join(folder, 'src'), '(?<!\\.d)\\.[cm]?tsx?$');
  const files = sources.length > 0 ? sources : list(folder, '(?<!\\.d)\\.[cm]?[jt]s$');
  return files.some((file) => mentions(file, USES_US) && mentions(file, SERVES));
}
