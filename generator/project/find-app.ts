// Finds the app's tsconfig, and the files in it that belong to the app.
import { dirname, join, relative, resolve, sep } from 'node:path';
import { ts } from 'ts-morph';
import { parseConfig, type Config } from '../compiler/config.js';
import { isFile, isFolder, mentions } from '../disk/disk.js';
import { GeneratorError } from '../problems.js';
import { workspaceMembersOf, tsconfigIn } from './workspace.js';

const STARTS = /\bNestFactory\s*\.create/;
const SETS_UP = /\bTRPCModule\b/;
/** Matches a module that declares types for files that do not import it. */
const AMBIENT = /\bdeclare\s+(global|module)\b/;
const IS_MODULE = /^\s*(import|export)\b/;

export interface AppLocation {
  /** A tsconfig, or a folder to look in. */
  project: string;
  /** The file that starts the app. */
  entry?: string;
  /** What the paths in messages are relative to. */
  cwd?: string;
}

export interface SearchHost {
  onRead(path: string): void;
  /** Returns the files of a project and all that they import. */
  filesReachedBy(config: Config): readonly ts.SourceFile[];
}

const has = ({ files }: Config, pattern: RegExp): boolean => files.some((file) => mentions(file, pattern));

/**
 * Rules out a frontend without reading its files. A broken tsconfig is not ruled out, because its options are unknown.
 */
const mayBeNest = ({ options, problems }: Config): boolean => !!options.experimentalDecorators || problems.length > 0;

export function findApp(location: AppLocation, host: SearchHost): Config {
  const { project, entry, cwd = '.' } = location;
  if (entry !== undefined) host.onRead(entry);
  if (entry !== undefined && !(isFile(entry) && /\.[cm]?tsx?$/.test(entry))) {
    throw GeneratorError.of(
      'entry',
      'There is no TypeScript file here. Give --entry the file that starts the app.',
      entry,
    );
  }
  const isSearch = isFolder(project);
  const path = isSearch ? (tsconfigIn(project) ?? join(project, 'tsconfig.json')) : project;
  const root = parseConfig(path, host.onRead);
  const members = isSearch ? appsOfWorkspace(project, root, host) : [];
  const candidates = members.length > 0 ? members : projectsOf(usable(root), host.onRead);
  const apps = narrow(candidates, [
    (config) => config.files.some((file) => resolve(file) === entry),
    (config) => has(config, STARTS),
    (config) => setsUp(config, host),
  ]);
  if (apps.length === 1) return entry === undefined ? usable(apps[0]!) : startingAt(entry, usable(apps[0]!));

  if (apps.length === 0)
    throw GeneratorError.of('tsconfig', 'This tsconfig matches no source file. Check its "include" and "files".', path);
  const choices = apps.map((app) => relative(cwd, app.path)).join(', ');
  const message = `There are several projects here that may be the app. Choose one with --project: ${choices}.`;
  throw GeneratorError.of('several-apps', message, isFile(path) ? path : project);
}

function usable(config: Config): Config {
  const errors = config.problems.filter(({ severity }) => severity === 'error');
  if (errors.length > 0) throw new GeneratorError(errors.slice(0, 3));
  return config;
}

/** Filters `configs` by each test in turn until one config is left. A test that no config passes is skipped. */
function narrow(configs: Config[], tests: ((config: Config) => boolean)[]): Config[] {
  return tests.reduce((left, test) => {
    const passing = left.length > 1 ? left.filter(test) : left;
    return passing.length > 0 ? passing : left;
  }, configs);
}

function setsUp(config: Config, host: SearchHost): boolean {
  if (has(config, SETS_UP)) return true;
  return host.filesReachedBy(config).some((file) => !file.isDeclarationFile && SETS_UP.test(file.text));
}

/** Returns the projects of a monorepo that may be the app, or none if the root itself is an app. */
function appsOfWorkspace(folder: string, root: Config, host: SearchHost): Config[] {
  const members = workspaceMembersOf(folder).filter((path) => path !== root.path);
  if (members.length === 0) return [];
  const ownProjects = projectsOf(root, host.onRead);
  const isOwn = (file: string): boolean => !members.some((path) => resolve(file).startsWith(dirname(path) + sep));
  const own = ownProjects.map((config) => ({ ...config, files: config.files.filter(isOwn) }));
  if (own.some((config) => has(config, STARTS) && setsUp(config, host))) return [];

  const projects = members.flatMap((path) => projectsOf(parseConfig(path, host.onRead), host.onRead));
  // A project that another project references is listed twice.
  const distinct = [...new Map(projects.filter(mayBeNest).map((config) => [config.path, config])).values()];
  const started = distinct.filter((config) => has(config, STARTS) && setsUp(config, host));
  if (started.length > 0 || own.some((config) => has(config, SETS_UP))) return started;
  return distinct.filter((config) => has(config, SETS_UP));
}

/** Returns the project itself or, for a solution tsconfig without files of its own, the projects that it references. */
function projectsOf(config: Config, onRead: SearchHost['onRead'], seen = new Set([config.path])): Config[] {
  // A broken project is kept, so that the user sees its error if no other project is the app.
  if (config.files.length > 0 || config.problems.some(({ severity }) => severity === 'error')) return [config];
  return (config.references ?? []).flatMap((reference) => {
    const path = resolve(ts.resolveProjectReferencePath(reference));
    if (seen.has(path)) return [];
    seen.add(path);
    return projectsOf(parseConfig(path, onRead), onRead, seen);
  });
}

/**
 * Limits a project to `entry` and its imports. Otherwise the global pipes and interceptors of the other apps would
 * apply to this app.
 */
function startingAt(entry: string, config: Config): Config {
  const isAmbient = (file: string): boolean =>
    (mentions(file, AMBIENT) || !mentions(file, IS_MODULE)) && !mentions(file, STARTS);
  return { ...config, files: [...config.files.filter(isAmbient), entry.replaceAll(sep, '/')] };
}
