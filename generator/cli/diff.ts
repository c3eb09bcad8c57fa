import { parseArgs } from 'node:util';
import { quoted } from '../diff/describe.js';
import { DiffError } from '../diff/diff-error.js';
import { FORMATS } from '../diff/formats.js';
import { parseFlags, UsageError } from './usage.js';

const HELP = `Usage: nestjs-trpc-gateway diff <old> <new> [options]

Tells whether a client that was compiled against <old> can break on a server that has <new>.
Each is a generated file, or <git ref>:<path>, such as origin/main:src/@generated/server.ts.

Options:
      --format <name>  text (default), json, github (annotations) or markdown (a comment)
      --accept <file>  Breaks that are agreed to: one a line, as the text format prints them
  -h, --help           Show this text

Exit code: 0 if no client breaks, 1 if one may, 2 for wrong usage or a file that cannot be compared.
`;

const FLAGS = {
  format: { type: 'string' },
  accept: { type: 'string' },
  help: { type: 'boolean', short: 'h' },
} as const;

export async function run(args: string[]): Promise<number> {
  const { tokens } = parseArgs({ args, options: FLAGS, strict: false, tokens: true });
  const sides = tokens.filter((token) => token.kind === 'positional');
  const rest = args.filter((_, at) => !sides.some(({ index }) => index === at));
  const { help, accept, format = 'text' } = parseFlags(rest, FLAGS);
  if (help) {
    process.stdout.write(HELP);
    return 0;
  }
  const [before, after, extra] = sides.map(({ value }) => value);
  if (!before || !after) throw new UsageError('Name the old and the new file.');
  if (extra !== undefined) throw new UsageError(`Unexpected argument ${quoted(extra)}.`);
  if (accept === '') throw new UsageError('--accept needs a path.');
  const print = FORMATS.get(format);
  if (!print) throw new UsageError(`--format is one of ${[...FORMATS.keys()].join(', ')}, not ${quoted(format)}.`);

  const { compareFiles } = await import('../diff/diff.js');
  try {
    const { result, positions } = compareFiles(before, after, { accept });
    // The exit code is set before writing. The program exits at once if a pipe's reader such as `head` leaves, and must
    // still report a break.
    process.exitCode = result.ok ? 0 : 1;
    process.stdout.write(`${print({ ...result, positions, accept }).join('\n')}\n`);
    return process.exitCode;
  } catch (error) {
    if (!(error instanceof DiffError)) throw error;
    process.stderr.write(`${error.message}\n`);
    return 2;
  }
}
