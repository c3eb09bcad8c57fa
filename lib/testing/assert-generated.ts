import { AssertionError } from 'node:assert';
import type { INestApplicationContext } from '@nestjs/common';
import type { AnyTRPCRouter } from '@trpc/server';
import { AppRouterHost } from '../routing/app-router.host.js';
import { isSelected, type PathPatterns } from '../routing/naming.js';
import { hasTransformer } from '../routing/router-factory.js';
import { readGeneratedFile } from './generated-file.js';
import { lazyRouters, procedureInfo, procedureMap } from '../trpc/internals.js';

/**
 * Rejects with an `AssertionError` that lists the differences, unless the generated file has just the procedures that
 * the app serves, each of the same kind, and agrees on whether there is a transformer. This catches what no reading of
 * the sources sees, such as a module that is imported under a condition. It loads the app's lazy routers.
 *
 * @param file A path relative to the working directory, or a file URL.
 * @param patterns The `--include` and `--exclude` patterns with which the file was generated.
 *
 * @example
 * ```ts
 * import type { INestApplicationContext } from '@nestjs/common';
 * import { assertMatchesGenerated } from 'nestjs-trpc-gateway/testing';
 *
 * declare const app: INestApplicationContext;
 *
 * await assertMatchesGenerated(app, 'src/@generated/server.ts');
 * ```
 */
export async function assertMatchesGenerated(
  app: Pick<INestApplicationContext, 'get'>,
  file: string | URL,
  patterns: PathPatterns = {},
): Promise<void> {
  const router = app.get(AppRouterHost, { strict: false }).appRouter as AnyTRPCRouter;
  const [generated, served] = await Promise.all([readGeneratedFile(file), kindsOf(router)]);
  const selected = [...served.keys()].filter((path) => isSelected(path, patterns));
  const differences = [...new Set([...generated.kinds.keys(), ...selected])].sort().flatMap((path) => {
    const [written, kind] = [generated.kinds.get(path), served.get(path)];
    if (!isSelected(path, patterns)) return `${path}: in the file, although the patterns leave it out`;
    if (written === kind) return [];
    if (!written) return `${path}: a ${kind} in the app, and missing from the file`;
    return `${path}: a ${written} in the file, and ${kind ? `a ${kind} in` : 'not served by'} the app`;
  });
  if (generated.transformer !== hasTransformer(router)) {
    differences.push(`only the ${generated.transformer ? 'file' : 'app'} has a transformer`);
  }
  if (differences.length === 0) return;
  const lines = [
    `${String(file)} does not match the running app:`,
    ...differences.map((difference) => `  ${difference}`),
    'Run "nestjs-trpc-gateway generate". If that changes nothing, the app decides this at run time.',
  ];
  throw new AssertionError({ message: lines.join('\n') });
}

async function kindsOf(router: AnyTRPCRouter): Promise<Map<string, string>> {
  // Loading a lazy router moves its procedures into the parent, and may add further lazy routers.
  for (let waiting; (waiting = Object.values(lazyRouters(router))[0]);) await waiting.load();
  return new Map(
    Object.entries(procedureMap(router)).map(([path, procedure]) => [path, procedureInfo(procedure).type]),
  );
}
