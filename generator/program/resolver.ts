import { dirname, extname, join } from 'node:path';
import { ts } from 'ts-morph';
import { findUp, isFile, realPath } from '../disk/disk.js';
import { DECLARATION, isInside, sourceOf } from '../project/built-sources.js';
import { Packages, type Package } from '../project/packages.js';
import { parseConfig, type Config } from '../compiler/config.js';

const CONFIG_NAMES = ['tsconfig.build.json', 'tsconfig.lib.json', 'tsconfig.json'];
const PACKAGE_NAME = /^(@[^/]+\/)?[^./#][^/]*/;

type Resolution = ts.ResolvedModuleWithFailedLookupLocations;

const resolvers = new WeakMap<ts.Program, Resolver>();

/**
 * Resolves imports as the compiler does, except that a built package with routers resolves to its sources. Only the
 * sources have the decorators.
 */
export class Resolver {
  readonly packages: Packages;
  readonly cache: ts.ModuleResolutionCache;
  /** Maps each of the app's imports of such a package to the source file. A relative import is made absolute. */
  readonly entries = new Map<string, string>();
  /** The folders of the packages that are read from source, with their compiler options. */
  private readonly followed = new Map<string, ts.CompilerOptions | undefined>();
  private readonly configs = new Map<string, Config[]>();

  constructor(
    private readonly configPath: string,
    private readonly options: ts.CompilerOptions,
    private readonly host: ts.ModuleResolutionHost,
  ) {
    this.packages = new Packages(configPath);
    this.cache = ts.createModuleResolutionCache(process.cwd(), (name) => name, options);
  }

  static of(program: ts.Program): Resolver {
    return resolvers.get(program)!;
  }

  attachTo(program: ts.Program): void {
    resolvers.set(program, this);
  }

  /** Tells whether `path` is a source file of a package that the app imports in its built form. */
  isFollowed(path: string): boolean {
    return this.homeOf(path) !== undefined;
  }

  resolve(literal: ts.StringLiteralLike, from: ts.SourceFile, reference?: ts.ResolvedProjectReference): Resolution {
    const { text } = literal;
    const mode = ts.getModeForUsageLocation(from, literal, reference?.commandLine.options ?? this.options);
    const found =
      this.withinPackage(text, from) ??
      ts.resolveModuleName(text, from.fileName, this.options, this.host, this.cache, reference, mode);
    const path = found.resolvedModule?.resolvedFileName;
    const source = path === undefined ? this.unbuilt(text, from, mode) : this.follow(path);
    if (source === undefined) return found;
    if (!this.isFollowed(from.fileName)) {
      const isRelative = text.startsWith('.');
      this.entries.set(isRelative ? join(dirname(from.fileName), text) : text, source);
    }
    return { resolvedModule: { resolvedFileName: source, extension: extname(source) } };
  }

  private homeOf(path: string): string | undefined {
    return [...this.followed.keys()].findLast((folder) => isInside(folder, path));
  }

  /**
   * Resolves an import with the options of the package that contains it. A package has its own aliases, and may omit
   * extensions that the app's options require.
   */
  private withinPackage(name: string, { fileName }: ts.SourceFile): Resolution | undefined {
    const home = this.homeOf(fileName);
    const options = home && this.followed.get(home);
    const found = options ? ts.resolveModuleName(name, fileName, options, this.host) : undefined;
    return found?.resolvedModule?.isExternalLibraryImport === false ? found : undefined;
  }

  private follow(path: string): string | undefined {
    const owner = DECLARATION.test(path) ? this.packages.ownerOf(path) : undefined;
    if (!owner || !this.packages.mayServe(owner)) return undefined;
    const source = this.sourceIn(owner, path);
    if (source === undefined) return undefined;
    // Nx builds into a folder outside the project.
    const home = isInside(owner.folder, source)
      ? owner.folder
      : dirname(findUp(source, 'tsconfig.json', isFile) ?? source);
    if (!isInside(home, this.configPath) && !this.followed.has(home)) {
      this.followed.set(home, this.configsIn(home).find(({ files }) => files.includes(source))?.options);
    }
    return source;
  }

  /** Resolves an import of a workspace package that has not been built yet. */
  private unbuilt(name: string, { fileName }: ts.SourceFile, mode: ts.ResolutionMode): string | undefined {
    const packageName = name.startsWith('node:') ? undefined : PACKAGE_NAME.exec(name)?.[0];
    const owner = packageName && this.packages.installed(packageName, dirname(fileName));
    if (!owner || !owner.isLinked) return undefined;
    const real = (path: string): string => {
      const link = `/node_modules/${packageName}/`;
      return path.includes(link)
        ? join(owner.folder, path.slice(path.lastIndexOf(link) + link.length))
        : realPath(path);
    };
    const fileExists = (path: string): boolean =>
      isFile(path) ||
      (DECLARATION.test(path) && isInside(owner.folder, real(path)) && !!this.sourceIn(owner, real(path)));
    const host = { ...this.host, fileExists, directoryExists: undefined, realpath: real };
    const { resolvedModule } = ts.resolveModuleName(name, fileName, this.options, host, undefined, undefined, mode);
    return resolvedModule && this.follow(real(resolvedModule.resolvedFileName));
  }

  private sourceIn({ folder }: Package, declaration: string): string | undefined {
    return sourceOf(declaration, folder, this.configsIn(folder));
  }

  private configsIn(folder: string): Config[] {
    if (!this.configs.has(folder)) {
      const paths = CONFIG_NAMES.map((name) => join(folder, name)).filter(isFile);
      this.configs.set(
        folder,
        paths.map((path) => parseConfig(path)),
      );
    }
    return this.configs.get(folder)!;
  }
}
