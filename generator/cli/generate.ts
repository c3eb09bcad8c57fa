import { generateOnce } from '../generate-once.js';
import type { GenerateOptions } from '../options.js';
import { APP_FLAGS, appOptionsOf, STATED_OPTIONS_HELP } from './app-flags.js';
import { Reporter } from './report.js';
import { parseFlags, UsageError } from './usage.js';

export const HELP = `Usage: nestjs-trpc-gateway generate [options]

Writes the AppRouter type of a Nest app, for tRPC clients.

Options:
  -p, --project <path>      The app's tsconfig or folder (default: the app in this folder)
      --entry <file>        The file that starts the app, if the tsconfig has several
  -o, --out <file>          The file for clients (default: src/@generated/server.ts)
      --declaration-map     Also write <out>.map, for go to definition (--out must end in .d.ts)
      --client              Also write the client links beside the type, as <name>.client.js
      --include <pattern>   Keep only these procedure paths; * matches any text (repeatable)
      --exclude <pattern>   Leave out these procedure paths (repeatable)
      --context-out <file>  Also write the context types, for the server
  -w, --watch               Generate again whenever a source changes
      --check               Write nothing; show a diff and exit 1 if a file is stale
      --strict              Treat warnings as errors
      --allow <code>        Keep warnings of this code as warnings under --strict (repeatable)
      --no-cache            Neither read nor write node_modules/.cache
      --json                Print the result as one line of JSON
  -h, --help                Show this text

${STATED_OPTIONS_HELP}

Exit code: 0 on success, 1 for errors or a stale file, 2 for wrong usage.
`;

const FLAGS = {
  ...APP_FLAGS,
  watch: { type: 'boolean', short: 'w' },
  check: { type: 'boolean' },
  'no-cache': { type: 'boolean' },
  json: { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

export async function run(args: string[]): Promise<number> {
  const flags = parseFlags(args, FLAGS);
  if (flags.help) {
    process.stdout.write(HELP);
    return 0;
  }
  if (flags.watch && flags.check) throw new UsageError('--watch and --check cannot be combined.');
  const reporter = new Reporter(flags.json ?? false);
  const options: GenerateOptions = {
    ...appOptionsOf(flags),
    check: flags.check,
    cache: !flags['no-cache'],
    onProgress: (done, total) => reporter.progress(done, total),
  };
  if (flags.watch) {
    // The compiler is slow to load, so it is imported only when a run needs it.
    const { Generator } = await import('../generator.js');
    const { watch } = await import('../watch/watch.js');
    // The file watchers keep the process alive. There is no signal handler, because a handler would have to wait for
    // the current run.
    watch(new Generator(options), (result) => reporter.result(result));
    return 0;
  }
  const result = await generateOnce(options);
  reporter.result(result);
  return result.ok ? 0 : 1;
}
