import type { DiffOptions, DiffResult } from './diff/change.js';
import { generateOnce } from './generate-once.js';
import type { GenerateOptions, GenerateResult } from './options.js';

export type { ApiChange, ApiChangeCode, DiffOptions, DiffResult } from './diff/change.js';
export type { GenerateOptions, GenerateResult } from './options.js';
export type { GeneratedFile } from './output.js';
export type { GeneratorProblem } from './problems.js';

/**
 * Writes the `AppRouter` type of an app, as `nestjs-trpc-gateway generate` does.
 *
 * A problem in the app does not reject the promise, so check `ok` and `problems`. The compiler is synchronous and blocks
 * the thread while it runs.
 *
 * @example
 * ```ts
 * import { generate } from 'nestjs-trpc-gateway/generator';
 *
 * const { ok, problems } = await generate({ out: '../web/src/app-router.d.ts', declarationMap: true });
 * for (const { file, line, message } of problems) console.error(`${file}:${line} ${message}`);
 * if (!ok) process.exitCode = 1;
 * ```
 */
export async function generate(options: GenerateOptions = {}): Promise<GenerateResult> {
  return generateOnce(options);
}

/**
 * Tells whether a client that was compiled against `before` can break on a server that has `after`, as
 * `nestjs-trpc-gateway diff` does. Each side is the path of a generated file, or `<git ref>:<path>`.
 *
 * Rejects if a side is missing or is not a generated file. Like `generate()`, this blocks the thread while it runs.
 *
 * @example
 * ```ts
 * import { diff } from 'nestjs-trpc-gateway/generator';
 *
 * const { changes } = await diff('origin/main:src/@generated/server.ts', 'src/@generated/server.ts');
 * for (const change of changes) if (change.breaking) console.error(change.procedure, change.message);
 * ```
 */
export async function diff(before: string, after: string, options: DiffOptions = {}): Promise<DiffResult> {
  const { compareFiles } = await import('./diff/diff.js');
  return compareFiles(before, after, options).result;
}
