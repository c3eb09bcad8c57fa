// Which tsconfig is the app's, and which of its files.
import { dirname, join, relative, resolve, sep } from 'node:path';
import { ts } from 'ts-morph';
import { parseConfig, type Config } from '../compiler/config.js';
import { isFile, isFolder, mentions } from '../disk/disk.js';
import { GeneratorError } from '../problems.js';
import { workspaceMembersOf, tsconfigIn } from './workspace.js';

const STARTS = /\bNestFactory\s*\.create/;
const SETS_UP = /\bTRPCModule\b/;
/** A file that declares types for others without being imported: it says so, or it is no module. */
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
  /** The files of a project, with all that they import. */
  filesReachedBy(config: Config): readonly ts.SourceFile[];
}

const has = ({ files }: Config, pattern: RegExp): boolean => files.some((file) => mentions(file, pattern));

/** Spares reading the files of a frontend. Of a broken tsconfig, the options are not known. */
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

/** Applies each test that leaves something, until one is left. */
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

/** The projects of a monorepo that may be the app. There are none if the root is one itself. */
function appsOfWorkspace(folder: string, root: Config, host: SearchHost): Config[] {
  const members = workspaceMembersOf(folder).filter((path) => path !== root.path);
  if (members.length === 0) return [];
  const ownProjects = projectsOf(root, host.onRead);
  const isOwn = (file: string): boolean => !members.some((path) => resolve(file).startsWith(dirname(path) + sep));
  const own = ownProjects.map((config) => ({ ...config, files: config.files.filter(isOwn) }));
  if (own.some((config) => has(config, STARTS) && setsUp(config, host))) return [];

  const projects = members.flatMap((path) => projectsOf(parseConfig(path, host.onRead), host.onRead));
  // Where a project refers to another member, that one comes up twice.
  const distinct = [...new Map(projects.filter(mayBeNest).map((config) => [config.path, config])).values()];
  const started = distinct.filter((config) => has(config, STARTS) && setsUp(config, host));
  if (started.length > 0 || own.some((config) => has(config, SETS_UP))) return started;
  return distinct.filter((config) => has(config, SETS_UP));
}

/** The project itself, or those that it refers to if it is a solution, which has no files of its own. */
function projectsOf(config: Config, onRead: SearchHost['onRead'], seen = new Set([config.path])): Config[] {
  // One that is broken stays, so that its error is what the user gets if no other is the app.
  if (config.files.length > 0 || config.problems.some(({ severity }) => severity === 'error')) return [config];
  return (config.references ?? []).flatMap((reference) => {
    const path = resolve(ts.resolveProjectReferencePath(reference));
    if (seen.has(path)) return [];
    seen.add(path);
    return projectsOf(parseConfig(path, onRead), onRead, seen);
  });
}

/** Leaves out the files of the other apps, whose pipes and interceptors would else count for this one. */
function startingAt(entry: string, config: Config): Config {
  const isAmbient = (file: string): boolean =>
    (mentions(file, AMBIENT) || !mentions(file, IS_MODULE)) && !mentions(file, STARTS);
  return { ...config, files: [...config.files.filter(isAmbient), entry.replaceAll(sep, '/')] };
}
