import { execFile } from 'node:child_process';
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { promisify } from 'node:util';
import { afterAll, expect, it } from '@jest/globals';
import { APP_COMPILER_OPTIONS, write, writeExamples } from './support/examples.js';

const PAGES = ['README.md', ...readdirSync('docs', { recursive: true }).map((name) => `docs/${name}`)].filter((name) =>
  name.endsWith('.md'),
);
// Inside the package, so that the examples find it by name, as built.
const ROOT = resolve('.tmp/docs');
const SAMPLE_TYPES = 'sample/web/@generated/server.d.ts';
const { bin, scripts } = JSON.parse(readFileSync('package.json', 'utf8'));

const node = (...args) =>
  promisify(execFile)(process.execPath, args).catch((error) => Promise.reject(new Error(error.stdout + error.stderr)));

const compilerOptions = { ...APP_COMPILER_OPTIONS, jsx: 'react-jsx', moduleDetection: 'force' };

function generate(folder, out) {
  const project = write(join(folder, 'tsconfig.json'), { compilerOptions });
  return node(bin['nestjs-trpc-gateway'], 'generate', '--project', project, '--out', out, '--client');
}

/**
 * The frontends call the quickstart's app with its login, and import as bundlers do. Next.js is too heavy to install
 * for its one function.
 */
async function prepareFrontends(folder) {
  const server = join(ROOT, 'quickstart-with-login');
  for (const page of ['README.md', 'docs/start/context.md']) writeExamples(page, server);
  rmSync(join(ROOT, 'web'), { recursive: true });
  const module = join(server, 'src/app.module.ts');
  const withLogin = readFileSync(module, 'utf8').replace('providers: [', 'providers: [AuthRouter, ');
  write(module, `import { AuthRouter } from './auth.router.js';\n${withLogin}`);
  write(join(folder, 'package.json'), { type: 'commonjs' });
  await generate(server, join(folder, 'src/app-router.d.ts'));
  for (const name of ['app-router.d.ts', 'app-router.client.d.ts']) {
    cpSync(join(folder, 'src', name), join(folder, 'app', name));
  }
  write(
    join(folder, 'next.d.ts'),
    `declare module 'next/headers' {
      export function cookies(): Promise<{
        has(name: string): boolean;
        delete(name: string): void;
        get(name: string): { value: string } | undefined;
        set(name: string, value: string, options: object): void;
      }>;
    }`,
  );
}

afterAll(() => rmSync(ROOT, { recursive: true, force: true }));

it('the examples compile, and the one on testing passes', async () => {
  rmSync(ROOT, { recursive: true, force: true });
  for (const page of PAGES) {
    const folder = join(ROOT, page.replace(/\.md$/, ''), 'app');
    const files = writeExamples(page, folder);
    if (page === 'docs/start/frontends.md') await prepareFrontends(folder);
    if (page === 'docs/realtime/client.md') cpSync(SAMPLE_TYPES, join(folder, 'app-router.d.ts'));
    // An AppRouter that the page does not spell out is the generator's.
    const generated = files.flatMap((file) =>
      [...readFileSync(file, 'utf8').matchAll(/import type \{[^}]*AppRouter[^}]*\} from '(\..+)\.js'/g)].map(
        ([, path]) => resolve(dirname(file), path),
      ),
    );
    for (const out of generated) {
      if (!existsSync(`${out}.ts`) && !existsSync(`${out}.d.ts`)) await generate(folder, `${out}.d.ts`);
    }
  }
  const project = write(join(ROOT, 'tsconfig.json'), {
    compilerOptions: { ...compilerOptions, rootDir: '.', outDir: 'out' },
  });
  await node('node_modules/typescript/bin/tsc', '--project', project);
  for (const name of ['me', 'frontend']) {
    expect((await node(join(ROOT, `out/docs/guides/testing/app/src/${name}.spec.js`))).stderr).toBe('');
  }
}, 300_000);

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^ *```[^]*?^ *```$/gm, '');

/** As GitHub makes them: a heading that repeats gets a number. */
function anchorsOf(page) {
  const slugs = [...proseOf(page).matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );
  return slugs.map((slug, index) => {
    const earlier = slugs.slice(0, index).filter((other) => other === slug).length;
    return earlier ? `${slug}-${earlier}` : slug;
  });
}

function linksOf(page) {
  const links = proseOf(page).matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g);
  return [...links].map(([, path, anchor]) => ({ target: path ? join(dirname(page), path) : page, anchor }));
}

const isBroken = ({ target, anchor }) => !existsSync(target) || (anchor && !anchorsOf(target).includes(anchor));

it.each([...PAGES, 'sample/README.md', 'CHANGELOG.md', 'CONTRIBUTING.md', 'SECURITY.md'])(
  'the links of %s lead somewhere',
  (page) => {
    expect(linksOf(page).filter(isBroken)).toEqual([]);
  },
);

it('the pages that messages and comments name exist', () => {
  const links = ['lib', 'generator']
    .flatMap((folder) => readdirSync(folder, { recursive: true }).map((name) => join(folder, name)))
    .filter((file) => file.endsWith('.ts'))
    .flatMap((file) => [...readFileSync(file, 'utf8').matchAll(/(docs\/[\w/-]+\.md)(?:#([\w-]+))?/g)])
    .map(([, target, anchor]) => ({ target, anchor }));
  expect(links).not.toEqual([]);
  expect(links.filter(isBroken)).toEqual([]);
});

it('the source paths that the architecture page names exist', () => {
  const page = readFileSync('docs/architecture.md', 'utf8');
  const inProse = [...proseOf('docs/architecture.md').matchAll(/`([\w./-]+(?:\.[jt]s|\/))`/g)].map(([, path]) => path);
  const inFolderList = page.match(/^```text\n[^]*?^```$/m)[0].match(/[\w/-]+\/(?= )/g);
  let previousFolder = '.';
  const missing = [...inFolderList, ...inProse].filter((path) => {
    const roots = ['.', 'lib', 'lib/transports', 'generator', ...(path.includes('/') ? [] : [previousFolder])];
    const found = roots.map((root) => join(root, path)).findLast(existsSync);
    if (found) previousFolder = dirname(found);
    return !found;
  });
  expect(inProse.length).toBeGreaterThan(50);
  expect(missing).toEqual([]);
});

it('CONTRIBUTING.md names every test script', () => {
  const guide = readFileSync('CONTRIBUTING.md', 'utf8');
  const tests = Object.keys(scripts).filter((name) => name.startsWith('test:'));
  expect(tests.filter((name) => !guide.includes(name))).toEqual([]);
});

it('the index lists every page', () => {
  const listed = ['docs/README.md', ...linksOf('docs/README.md').map(({ target }) => target)];
  expect(PAGES.filter((page) => !listed.includes(page))).toEqual([]);
});
