// Adapts a tsconfig to the bundled compiler, which reads every project whatever TypeScript version the project uses.
import { ts } from 'ts-morph';
import { findUp, isFile, readText } from '../disk/disk.js';

/** The options that TypeScript 7 added and that do not affect types. */
const WITHOUT_EFFECT = new Set([
  ...['builders', 'checkers', 'pprofDir', 'quiet', 'singleThreaded', 'stopBuildOnErrors'],
  ...['disableDynamicImportExtensionRewriting'],
]);
const UNKNOWN_OPTION = [5023, 5025];
const NEWEST_YEAR = 2025;

export const BUNDLED_VERSION = Number(ts.versionMajorMinor);

/** The major and minor version of the TypeScript that is installed for `folder`, such as 5.9. */
export function installedVersion(folder: string): number | undefined {
  const manifest = findUp(folder, 'node_modules/typescript/package.json', isFile);
  const version = manifest && /"version":\s*"(\d+\.\d)/.exec(readText(manifest) ?? '')?.[1];
  return version ? Number(version) : undefined;
}

/** Replaces each `target` and `lib` in a tsconfig that is too new for the bundled compiler with `esnext`. */
export function withKnownEditions(text: string): string {
  const isKnown = (lib: string): boolean => !ts.convertCompilerOptionsFromJson({ lib: [lib] }, '').errors.length;
  // The replacement is padded to the same length, so that errors keep their columns.
  return text.replace(/"es(20\d\d|next(?=\.))(\.[\w.]+)?"/gi, (name, year: string) =>
    Number(year) <= NEWEST_YEAR || isKnown(name.slice(1, -1)) ? name : '"esnext"'.padEnd(name.length),
  );
}

/** Returns the option's name if the diagnostic reports an option that the bundled compiler does not know. */
export function unknownOptionOf({ code, messageText }: ts.Diagnostic): string | undefined {
  return UNKNOWN_OPTION.includes(code)
    ? /'(.*?)'/.exec(ts.flattenDiagnosticMessageText(messageText, ''))?.[1]
    : undefined;
}

export const hasNoEffect = (option: string): boolean => WITHOUT_EFFECT.has(option);

/** Gives the options that a tsconfig leaves unset the defaults of TypeScript `version`. */
export function applyDefaults(options: ts.CompilerOptions, version: number | undefined): void {
  // TypeScript 6 includes no @types package by default. An app that only swc builds may rely on those packages, so all
  // are included.
  options.types ??= ['*'];
  if (version === undefined || version >= 6) return;

  const { ModuleKind, ModuleResolutionKind, ScriptTarget } = ts;
  const isNode = options.module !== undefined && ModuleKind[options.module]!.startsWith('Node');
  const nodeTarget = options.module === ModuleKind.Node20 ? ScriptTarget.ES2023 : ScriptTarget.ES2022;
  options.target ??=
    options.module === ModuleKind.NodeNext ? ScriptTarget.ESNext : isNode ? nodeTarget : ScriptTarget.ES5;
  options.module ??= options.target === ScriptTarget.ES5 ? ModuleKind.CommonJS : ModuleKind.ES2015;
  if (options.module === ModuleKind.CommonJS) options.moduleResolution ??= ModuleResolutionKind.Node10;
  options.esModuleInterop ??= isNode || options.module === ModuleKind.Preserve;
  options.allowSyntheticDefaultImports ??=
    options.esModuleInterop || options.moduleResolution === ModuleResolutionKind.Bundler;
  options.strict ??= false;
  options.libReplacement ??= true;
  options.noUncheckedSideEffectImports ??= false;
  if (version < 5.6) options.strictBuiltinIteratorReturn ??= false;
}
