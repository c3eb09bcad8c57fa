import { resolve, sep } from 'node:path';
import { Project, ts } from 'ts-morph';
import { isFile, isFolder, readText } from '../disk/disk.js';
import { findApp, type AppLocation } from '../project/find-app.js';
import type { Config } from '../compiler/config.js';
import { FROM_REFERENCED_SOURCES } from '../compiler/internals.js';
import { probeCompiler, TESTED_VERSION } from '../compiler/probe.js';
import { Resolver } from './resolver.js';
import { SYSTEM } from '../compiler/system.js';

/** The path of the standard library in ts-morph's in-memory file system. */
const LIB_FOLDER = '/node_modules/typescript/lib';

export interface ProgramRequest {
  /**
   * Of two equal types, a union keeps the first. That is the type which the checker met first, unless this option has
   * the checker order types by name and place. The output then does not depend on which routers a run reads.
   */
  stableTypeOrdering?: boolean;
  config: Config;
  /** Overrides of the app's compiler options. */
  options?: ts.CompilerOptions;
  /** A file whose text is given here, whether or not the file is on disk. */
  overlay?: { path: string; text: string };
  /** Files that are part of the program only if the app imports them. */
  omit?: string[];
}

/** Builds programs, and parses a file again only when its text has changed. */
export class Compiler {
  /** The files that were read from disk since the last `readConfig()`. Watch mode watches their folders. */
  readonly filesRead = new Set<string>();
  /** The last config that could be read. */
  config: Config | undefined;
  private readonly libs = new Project({ useInMemoryFileSystem: true }).getModuleResolutionHost();
  private readonly parsed = new Map<string, { settings: string; file: ts.SourceFile }>();

  readConfig(project: string, { entry, cwd }: Omit<AppLocation, 'project'> = {}): Config {
    if ((ts.version as string) !== TESTED_VERSION && !this.config) probeCompiler();
    this.filesRead.clear();
    this.config = findApp(
      { project, entry, cwd },
      {
        onRead: (path) => this.filesRead.add(resolve(path)),
        filesReachedBy: (config) => this.createProgram({ config }).getSourceFiles(),
      },
    );
    return this.config;
  }

  parses(text: string): boolean {
    return ts.transpileModule(text, { reportDiagnostics: true }).diagnostics?.length === 0;
  }

  createProgram({ config, options: overrides, overlay, omit = [], stableTypeOrdering }: ProgramRequest): ts.Program {
    const options: ts.CompilerOptions = {
      ...config.options,
      ...overrides,
      stableTypeOrdering,
      noEmit: true,
      noCheck: false,
    };
    // The spread drops the non-enumerable `configFile`, without which the compiler does not follow project references.
    Object.defineProperty(options, 'configFile', { value: config.options['configFile'] });
    const roots = config.files.filter((file) => ![...omit, overlay?.path].includes(resolve(file)));
    const { host, resolver } = this.createHost(config, options, overlay);
    const rootNames = overlay ? [...roots, overlay.path] : roots;
    const program = ts.createProgram({ rootNames, options, projectReferences: config.references, host });
    resolver.attachTo(program);
    return program;
  }

  protected createHost(
    config: Config,
    options: ts.CompilerOptions,
    overlay: ProgramRequest['overlay'],
  ): { host: ts.CompilerHost; resolver: Resolver } {
    const isOverlay = (path: string): boolean => overlay !== undefined && resolve(path) === overlay.path;
    const readFile = (path: string): string | undefined => {
      if (isOverlay(path)) return overlay?.text;
      if (path.startsWith(`${LIB_FOLDER}/lib.`))
        return this.libs.fileExists(path) ? this.libs.readFile(path) : undefined;
      this.filesRead.add(resolve(path));
      return readText(path);
    };
    // A parsed file is reused only under the same options, because binding stores symbols that depend on them.
    const optionsKey = JSON.stringify([options.target, options.module, options.moduleDetection, options.jsx]);
    // Module resolution checks the same few folders thousands of times.
    const folders = new Map<string, boolean>();
    const host: ts.CompilerHost = {
      ...ts.createCompilerHost(options),
      ...SYSTEM,
      ...FROM_REFERENCED_SOURCES,
      readFile,
      // Comments are copied as text, so the compiler need parse only the JSDoc that gives types to JavaScript files.
      jsDocParsingMode: ts.JSDocParsingMode.ParseForTypeInfo,
      fileExists: (path) => isOverlay(path) || isFile(path),
      directoryExists: (path) => {
        if (!folders.has(path)) folders.set(path, !!overlay?.path.startsWith(resolve(path) + sep) || isFolder(path));
        return folders.get(path)!;
      },
      getModuleResolutionCache: () => resolver.cache,
      resolveModuleNameLiterals: (literals, _path, reference, _options, file) =>
        literals.map((literal) => resolver.resolve(literal, file, reference)),
      getDefaultLibLocation: () => LIB_FOLDER,
      getDefaultLibFileName: () => `${LIB_FOLDER}/${ts.getDefaultLibFileName(options)}`,
      getSourceFile: (path, parsing) => {
        const text = readFile(path);
        if (text === undefined) return undefined;
        const settings = `${optionsKey}${typeof parsing === 'object' ? parsing.impliedNodeFormat : ''}`;
        const known = this.parsed.get(path);
        if (known?.settings === settings && known.file.text === text) return known.file;
        const file = ts.createSourceFile(path, text, parsing);
        this.parsed.set(path, { settings, file });
        return file;
      },
    };
    const resolver: Resolver = new Resolver(config.path, options, host);
    return { host, resolver };
  }
}
