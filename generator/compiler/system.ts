import { ts } from 'ts-morph';
import { foldersIn, isFile, isFolder, listFiles, readText, realPath } from '../disk/disk.js';
import { patternsOfGlobs } from './internals.js';

const isCaseSensitive = ts.sys.useCaseSensitiveFileNames;

/** The file system of the compiler's hosts. It replaces `ts.sys`, whose reads the cache could not record. */
export const SYSTEM = {
  fileExists: isFile,
  directoryExists: isFolder,
  readFile: readText,
  realpath: realPath,
  getDirectories: foldersIn,
  getCurrentDirectory: (): string => process.cwd(),
  readDirectory(
    folder: string,
    extensions: readonly string[],
    excludes: readonly string[] | undefined,
    includes: readonly string[],
  ): string[] {
    const patterns = patternsOfGlobs(folder, excludes, includes, isCaseSensitive, process.cwd());
    return listFiles({
      roots: patterns.basePaths,
      files: patterns.includeFilePattern ?? '',
      folders: patterns.includeDirectoryPattern ?? '',
      exclude: patterns.excludePattern,
      extensions,
      ignoreCase: !isCaseSensitive,
    });
  },
};
