import { dirname, relative } from 'node:path';
import { ts } from 'ts-morph';
import { isFile, readText } from '../disk/disk.js';
import type { GeneratorProblem } from '../problems.js';
import { fromDiagnostic } from './diagnostics.js';
import { SYSTEM } from './system.js';
import * as versions from './versions.js';

const NO_INPUTS = [18002, 18003];
const TEST_FILE = /[.-](spec|test)\.[cm]?[jt]sx?$|(^|\/)(__tests__|__mocks__)\/|^(test|tests|e2e)\//;

export interface Config {
  path: string;
  /** The compiler options of the tsconfig. */
  options: ts.CompilerOptions;
  /** The included files, sorted, without tests. */
  files: string[];
  references: readonly ts.ProjectReference[] | undefined;
  /** The folders in which a new file may be included. */
  folders: string[];
  /** If a problem is an error, the other fields may be incomplete. */
  problems: GeneratorProblem[];
}

/** Reads the tsconfig at `path`. Calls `onRead` for each file that the result depends on. */
export function parseConfig(path: string, onRead?: (path: string) => void): Config {
  onRead?.(path);
  const nothing = { path, options: {}, files: [], references: undefined, folders: [] };
  if (!isFile(path)) {
    const message = "There is no tsconfig here. Name your app's with --project.";
    return { ...nothing, problems: [{ severity: 'error', code: 'tsconfig', message, file: path }] };
  }
  const errors: ts.Diagnostic[] = [];
  const parsed = ts.getParsedCommandLineOfConfigFile(path, undefined, {
    ...SYSTEM,
    useCaseSensitiveFileNames: ts.sys.useCaseSensitiveFileNames,
    readFile(file) {
      onRead?.(file);
      const text = readText(file);
      return text && versions.withKnownEditions(text);
    },
    onUnRecoverableConfigFileDiagnostic: (diagnostic) => errors.push(diagnostic),
  });
  if (parsed) errors.push(...ts.getConfigFileParsingDiagnostics(parsed));
  const version = versions.installedVersion(dirname(path));
  const problems = errors.flatMap((error) => problemOf(error, version) ?? []).map((one) => ({ file: path, ...one }));
  if (!parsed) return { ...nothing, problems };

  versions.applyDefaults(parsed.options, version);
  const isTest = (file: string): boolean => TEST_FILE.test(relative(dirname(path), file).replaceAll('\\', '/'));
  return {
    path,
    options: parsed.options,
    files: parsed.fileNames.filter((file) => !isTest(file)).sort(),
    references: parsed.projectReferences,
    folders: Object.keys(parsed.wildcardDirectories ?? {}),
    problems,
  };
}

function problemOf(error: ts.Diagnostic, version: number | undefined): GeneratorProblem | undefined {
  const option = versions.unknownOptionOf(error);
  if (NO_INPUTS.includes(error.code) || (option && versions.hasNoEffect(option))) return undefined;
  const problem = fromDiagnostic(error, 'tsconfig', 'The tsconfig cannot be used.');
  if (!option || !version || version <= versions.BUNDLED_VERSION) return problem;
  const message = `The generator reads with TypeScript ${ts.versionMajorMinor}, which has no option "${option}", so it is passed over. If it changes no type, give --project a tsconfig without it.`;
  return { ...problem, severity: 'warning', message };
}
