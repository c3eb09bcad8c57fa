import type { ts } from 'ts-morph';
import type { ModuleGraph } from './modules.js';
import { Resolver } from '../program/resolver.js';
import { OUR_PACKAGE, type Source } from '../source/source.js';

/** Warns of each module or provider that exists only as a `.d.ts`, if its package has routers. */
export function checkBuiltModules(source: Source, { built }: ModuleGraph): void {
  const { packages } = Resolver.of(source.program);
  for (const { use, declaration } of built) {
    if (source.packageOf(declaration) === OUR_PACKAGE) continue;
    const owner = packages.ownerOf(declaration.getSourceFile().fileName);
    if (!owner || !packages.mayServe(owner)) continue;
    const message = `${nameOf(use)} comes from the built package ${owner.name}, whose sources cannot be found, so any routers that it brings are left out. Have the package keep its sources and build with "declarationMap", or map it to them in "paths".`;
    source.report('warning', 'built-module', use, message);
  }
}

function nameOf(use: ts.Node): string {
  return use.getText().replace(/\s*[(<][^]*/, '()');
}
