import { realpathSync } from 'node:fs';
import { runInThisContext } from 'node:vm';
import { Compiler } from '../../generator/program/compiler.js';

/** What no test changes: the standard library, our dependencies and our build. */
const FIXED = ['/node_modules/typescript/lib', realpathSync('node_modules'), realpathSync('dist')].map(
  (folder) => `${folder.replaceAll('\\', '/')}/`,
);
const isFixed = (path) => FIXED.some((folder) => path.startsWith(folder));

/** Outside Jest's sandbox, so that it lasts as long as the worker. */
const known = runInThisContext('globalThis.compiledForTests ??= new Map()');
const once = (key, make) => (known.has(key) || known.set(key, make()), known.get(key));

/** Parses the installed packages and resolves their imports once for all apps. The apps' own files it reads as ever. */
export class TestCompiler extends Compiler {
  protected override createHost(config, options, overlay) {
    const { host, resolver } = super.createHost(config, options, overlay);
    const { getSourceFile, resolveModuleNameLiterals } = host;
    const { target, module, moduleResolution, moduleDetection, jsx, customConditions } = options;
    const settings = JSON.stringify([target, module, moduleResolution, moduleDetection, jsx, customConditions]);
    const shared =
      (kind, original, pathAt) =>
      (...args) =>
        isFixed(args[pathAt]) ? once(kind + settings + args[pathAt], () => original(...args)) : original(...args);
    host.getSourceFile = shared('file', getSourceFile, 0);
    host.resolveModuleNameLiterals = shared('imports', resolveModuleNameLiterals, 1);
    return { host, resolver };
  }
}
