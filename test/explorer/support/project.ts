// Apps outside the checkout, with the package as `npm pack` made it.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { APP_COMPILER_OPTIONS, write } from '../../support/examples.js';

const { name, version, bin, dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
const TARBALL = resolve(`${name}-${version}.tgz`);
const PEERS = ['@nestjs', '@trpc/server', 'rxjs', 'reflect-metadata', 'ioredis', 'trpc-to-openapi', '@types/node'];
const APP_DEPENDENCIES = ['zod', 'valibot', 'superjson', 'class-validator'];

function link(folder, packages) {
  for (const dependency of packages) {
    mkdirSync(dirname(join(folder, 'node_modules', dependency)), { recursive: true });
    symlinkSync(resolve('node_modules', dependency), join(folder, 'node_modules', dependency));
  }
}

export class Project {
  root = mkdtempSync(join(tmpdir(), 'trpc-explorer-'));
  installed = join(this.root, 'node_modules', name);
  bin = join(this.installed, bin[name]);
  /** The app is in a subfolder, so the package cannot resolve the app's libraries in place of its bundled copies. */
  app = join(this.root, 'app');
  programs = [];

  constructor(sources = undefined) {
    if (!existsSync(TARBALL)) throw new Error('The package is not packed. Run "npm run test:explorer".');
    mkdirSync(this.installed, { recursive: true });
    execFileSync('tar', ['-xzf', TARBALL, '-C', this.installed, '--strip-components=1']);
    link(this.root, [...Object.keys(dependencies), ...PEERS]);
    link(this.app, APP_DEPENDENCIES);
    if (sources) cpSync(sources, join(this.app, 'src'), { recursive: true, filter: (file) => !file.endsWith('.json') });
    this.write('package.json', { type: 'module' });
    this.write('tsconfig.json', { compilerOptions: { ...APP_COMPILER_OPTIONS, rootDir: 'src', outDir: 'dist' } });
  }

  write(file, content) {
    write(join(this.app, file), content);
  }

  read(file) {
    return readFileSync(join(this.app, file), 'utf8');
  }

  compile() {
    execFileSync(process.execPath, [resolve('node_modules/typescript/bin/tsc'), '--noCheck'], { cwd: this.app });
  }

  /** Starts a program, and returns the address that the program prints. `stop()` or `remove()` ends the program. */
  async start(args, env = {}) {
    const child = spawn(process.execPath, args, { cwd: this.app, env: { NO_COLOR: '1', ...env } });
    const exited = once(child, 'close');
    const stop = () => (child.kill('SIGKILL'), exited);
    this.programs.push(stop);
    let log = '';
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (log += text));
    const printed = (pattern) =>
      new Promise((resolve, reject) => {
        const look = () => pattern.test(log) && resolve(pattern.exec(log));
        for (const stream of [child.stdout, child.stderr]) stream.on('data', look);
        exited.then(() => reject(new Error(`It exited:\n${log}`)));
        look();
      });
    const [, address, port] = await printed(/ is at (http:\/\/127\.0\.0\.1:(\d+))\W/);
    return { address, port, stop, printed };
  }

  startApp(port = '0') {
    return this.start(['dist/main.js'], { PORT: port });
  }

  explore(url, port = '0') {
    return this.start([this.bin, 'explore', '--url', url, '--port', port, '--no-open']);
  }

  async remove() {
    await Promise.all(this.programs.map((stop) => stop()));
    rmSync(this.root, { recursive: true, force: true });
  }
}
