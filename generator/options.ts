import { resolve } from 'node:path';
import { companionsOf, type GeneratedFile } from './output.js';
import type { GeneratorProblem } from './problems.js';

/** Facts about the options of `TRPCModule`, for an app whose source does not show them. */
export interface StatedOptions {
  /** Whether `TRPCModule` has a transformer. Default: read from the source. */
  transformer?: boolean;
  /** `false`: clients get the default error shape. Default: read from the source. */
  errorFormatter?: false;
  /** `false`: there are no plain tRPC routers. Default: read from the source. */
  routers?: false;
  /** `false`: there is no context provider. Only `contextOut` needs this option. Default: read from the source. */
  context?: false;
}

/** The options of `generate()`. Paths are relative to `cwd`. */
export interface GenerateOptions extends StatedOptions {
  /** Default: the working directory of the process. */
  cwd?: string;
  /** The app's tsconfig, its folder, or the root of a monorepo that has one app. Default: `cwd`. */
  project?: string;
  /** The file that starts the app, where one tsconfig includes several. Default: all files of the tsconfig count. */
  entry?: string;
  /** The file for clients. Default: `src/@generated/server.ts`. */
  out?: string;
  /** The path of a second file, with the context types for the server. Default: none. */
  contextOut?: string;
  /** Also writes `<out>.map`, with which an editor goes from a call to its method. `out` must end in `.d.ts`. */
  declarationMap?: boolean;
  /** Also writes the exports of `nestjs-trpc-gateway/client` beside `out`, as `<name>.client.js` and `.client.d.ts`. */
  client?: boolean;
  /**
   * Patterns of the procedure paths that the file holds, in which `*` matches any text. Default: all procedures.
   * This hides types and guards nothing: the server still answers every procedure.
   */
  include?: readonly string[];
  /** Patterns of procedure paths to leave out, even if `include` matches them. */
  exclude?: readonly string[];
  /** Writes nothing, and reports the files that are stale. */
  check?: boolean;
  /** Treats warnings as errors. */
  strict?: boolean;
  /** Codes of warnings, such as `any-type`, that stay warnings under `strict`. An error cannot be allowed. */
  allow?: readonly string[];
  /** `false`: neither read nor write the cache in `node_modules/.cache`. Default: `true`. */
  cache?: boolean;
  /** Called while the procedures are read. It is not called for procedures that come from the cache. */
  onProgress?(done: number, total: number): void;
}

/** The result of `generate()`, which `--json` prints. */
export interface GenerateResult {
  /** Whether there is no error and no stale file. */
  ok: boolean;
  /** The dotted path of each procedure, sorted. Empty after an error. */
  procedures: string[];
  /** The generated files. Empty after an error. */
  files: GeneratedFile[];
  problems: GeneratorProblem[];
  /** Whether the whole result came from the cache, because nothing had changed since an earlier run. */
  cached: boolean;
  durationMs: number;
}

/** The options with every path absolute. */
export type ResolvedOptions = GenerateOptions & { cwd: string; project: string; out: string };

export function resolveOptions(options: GenerateOptions): ResolvedOptions {
  const cwd = resolve(options.cwd ?? '.');
  const { project = '.', out = 'src/@generated/server.ts', entry, contextOut } = options;
  const at = (path: string | undefined): string | undefined => (path === undefined ? path : resolve(cwd, path));
  return { ...options, cwd, project: at(project)!, out: at(out)!, entry: at(entry), contextOut: at(contextOut) };
}

/** Returns the path of every file that a run with these options writes. */
export function outputsOf({ out, contextOut, declarationMap, client }: ResolvedOptions): string[] {
  const companions = companionsOf(out);
  return [
    out,
    ...(declarationMap ? [companions.map] : []),
    ...(client ? [companions.client, companions.clientTypes] : []),
    ...(contextOut === undefined ? [] : [contextOut]),
  ];
}
