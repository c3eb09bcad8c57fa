// Installs the package by the commands of the docs, word for word, in folders outside the checkout.
import { cpSync, existsSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { APP_COMPILER_OPTIONS, write, writeExamples } from '../support/examples.js';
import { commandOf, run } from './support.js';

export async function packInto(root) {
  const output = await run('.', 'npm', 'pack', '--silent', '--pack-destination', root);
  return join(root, output.trim().split('\n').at(-1));
}

/** Gives the URL of a repository that holds the working tree. */
export async function commitInto(repository) {
  const files = await run('.', 'git', 'ls-files', '-z', '--cached', '--others', '--exclude-standard');
  for (const file of files.split('\0').filter(existsSync)) cpSync(file, join(repository, file));
  const git = (...args) => run(repository, 'git', '-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args);
  await git('init');
  await git('add', '.');
  await git('commit', '--no-gpg-sign', '--message', 'The working tree');
  return `git+${pathToFileURL(repository)}`;
}

/** Makes the README's app in `server`. `source` is a promise of a tarball's path or of a git URL. */
export async function installServer(server, { type, dependencies }, source) {
  write(join(server, 'package.json'), { private: true, type, dependencies });
  // First the app as it was, with a lock file.
  await run(server, 'npm', 'install');
  cpSync(join(server, 'package-lock.json'), join(server, 'lock-before.json'));
  const place = await source;
  if (place.startsWith('git+')) {
    const [npm, install, , ...others] = commandOf('README.md', 'npm install git+');
    await run(server, npm, install, place, ...others);
  } else {
    cpSync(place, join(server, basename(place)));
    await run(server, ...commandOf('README.md', 'npm install ./'));
  }
}

/** Makes a frontend beside `server` that has the links, and the same tRPC. */
export async function installWeb(server, { dependencies }) {
  const web = join(dirname(server), 'web');
  const { '@trpc/server': trpc, '@types/node': node, typescript } = dependencies;
  write(join(web, 'package.json'), {
    private: true,
    type: 'module',
    dependencies: { '@trpc/client': trpc, '@trpc/server': trpc, '@types/node': node, typescript },
  });
  await run(web, ...commandOf('docs/realtime/client.md', 'npm pack '));
  await run(web, ...commandOf('docs/realtime/client.md', 'npm install '));
}

/** Generates the type and compiles both sides. Leaves no sources. */
export async function compile(server, { compiler = 'typescript', compilerOptions = APP_COMPILER_OPTIONS }) {
  const web = join(dirname(server), 'web');
  const folders = { rootDir: 'src', outDir: 'dist' };
  write(join(server, 'tsconfig.json'), { compilerOptions: { ...compilerOptions, ...folders } });
  write(join(web, 'tsconfig.json'), { compilerOptions: { ...APP_COMPILER_OPTIONS, ...folders } });
  writeExamples('README.md', server, (code) => code.replace(/'ws:\/\/localhost:3000\/trpc'/, 'process.argv[2]'));
  cpSync('test/package/fixtures/server', join(server, 'src'), { recursive: true });
  cpSync('test/package/fixtures/web', join(web, 'src'), { recursive: true });

  const [npx, ...generate] = commandOf('README.md', 'npx nestjs-trpc-gateway generate');
  await run(server, npx, '--no', ...generate, '--strict');
  // A bundler would take the helpers along. `tsc` leaves JavaScript files where they are.
  cpSync(join(web, 'src/app-router.client.js'), join(web, 'dist/app-router.client.js'));
  for (const folder of [server, web]) {
    await run(folder, process.execPath, join(server, 'node_modules', compiler, 'bin/tsc'));
    for (const name of ['src', 'tsconfig.json']) rmSync(join(folder, name), { recursive: true });
  }
}
