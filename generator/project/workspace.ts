// Lists the projects of a monorepo.
import { join, resolve } from 'node:path';
import { foldersIn, isFile, mentions } from '../disk/disk.js';
import { readJson } from '../disk/json.js';

const MARKERS = ['nx.json', 'turbo.json', 'turbo.jsonc', 'pnpm-workspace.yaml', 'lerna.json'];
const NOT_A_PROJECT = /^(\.|(node_modules|dist|build|out|coverage|tmp|test|tests|e2e|fixtures|__\w+__)$)/;
/** The search reaches folders as deep as `packages/shop/apps/api`. */
const MAX_DEPTH = 4;

interface NestProject {
  root?: unknown;
  compilerOptions?: { tsConfigPath?: unknown };
}

/** Returns the tsconfig of a folder. An app in a Nest monorepo has only a `tsconfig.app.json`. */
export function tsconfigIn(folder: string): string | undefined {
  return ['tsconfig.json', 'tsconfig.app.json'].map((name) => join(folder, name)).find(isFile);
}

/** Returns the tsconfig of each project below `root`, or none if `root` is not the root of a monorepo. */
export function workspaceMembersOf(root: string): string[] {
  const { projects } = readJson(join(root, 'nest-cli.json')) as { projects?: Record<string, NestProject | null> };
  const listed = Object.values(projects ?? {}).flatMap((project) => {
    const path = project?.compilerOptions?.tsConfigPath;
    if (typeof path === 'string') return [resolve(root, path)];
    return (typeof project?.root === 'string' && tsconfigIn(resolve(root, project.root))) || [];
  });
  if (listed.length > 0) return listed;
  const isWorkspace =
    MARKERS.some((name) => isFile(join(root, name))) || mentions(join(root, 'package.json'), /"workspaces"\s*:/);
  return isWorkspace ? projectsUnder(root, MAX_DEPTH) : [];
}

function projectsUnder(parent: string, depth: number): string[] {
  const folders = depth === 0 ? [] : foldersIn(parent).filter((name) => !NOT_A_PROJECT.test(name));
  return folders.flatMap((name) => tsconfigIn(join(parent, name)) ?? projectsUnder(join(parent, name), depth - 1));
}
