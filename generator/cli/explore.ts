import { createRequire } from 'node:module';
import { join } from 'node:path';
import { openBrowser } from '../explorer/browser.js';
import type { Explorer, StartExplorer } from '../explorer/contract.js';
import { readInBackground } from '../explorer/reader.js';
import { APP_FLAGS, appOptionsOf, STATED_OPTIONS_HELP } from './app-flags.js';
import { formatProblem } from './report.js';
import { parseFlags, UsageError } from './usage.js';

/** A fixed default port keeps bookmarks of procedures working. */
const USUAL_PORT = 4477;
const EXAMPLE = 'such as --url http://127.0.0.1:3000/trpc';

const HELP = `Usage: nestjs-trpc-gateway explore --url <url> [options]

Serves a page on which to read and call the procedures of a running app.

Options:
      --url <url>           The app's tRPC endpoint, such as http://127.0.0.1:3000/trpc
      --port <number>       The page's port; 0 for any (default: ${USUAL_PORT}, or any if that is taken)
      --no-open             Do not open a browser
  -p, --project <path>      The app's tsconfig (default: tsconfig.json)
      --entry <file>        The file that starts the app, if the tsconfig has several
  -h, --help                Show this text

It takes the other flags with which generate reads an app, and writes no file.

${STATED_OPTIONS_HELP}

Exit code: 1 if the port cannot be used, 2 for wrong usage.
`;

const FLAGS = {
  ...APP_FLAGS,
  url: { type: 'string' },
  port: { type: 'string' },
  'no-open': { type: 'boolean' },
  help: { type: 'boolean', short: 'h' },
} as const;

function urlOf(text: string | undefined): URL {
  if (!text) throw new UsageError(`Name the running app, ${EXAMPLE}.`);
  const address = text.replace(/^ws(?=s?:)/i, 'http');
  if (!/^https?:\/\//i.test(address) || !URL.canParse(address)) {
    throw new UsageError(`--url needs an http or ws address, ${EXAMPLE}.`);
  }
  const url = new URL(address);
  if (url.username || url.password) {
    throw new UsageError('--url cannot hold a user or a password. Set an authorization header in the page.');
  }
  url.hash = '';
  url.pathname = url.pathname.replace(/\/+$/, '');
  return url;
}

function portOf(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (!/^\d+$/.test(text) || Number(text) > 65535) throw new UsageError('--port needs a number from 0 to 65535.');
  return Number(text);
}

export async function run(args: string[]): Promise<number> {
  const flags = parseFlags(args, FLAGS);
  if (flags.help) {
    process.stdout.write(HELP);
    return 0;
  }
  const [url, port, options] = [urlOf(flags.url), portOf(flags.port), appOptionsOf(flags)];

  // Commands run from the CommonJS build.
  const bundle = join(__dirname, '../../../explorer');
  const { start } = createRequire(__filename)(join(bundle, 'server.cjs')) as { start: StartExplorer };
  const listen = (at: number): Promise<Explorer> => start({ url, port: at, pageFolder: join(bundle, 'page') });
  let explorer: Explorer;
  try {
    explorer = await (port === undefined ? listen(USUAL_PORT).catch(() => listen(0)) : listen(port));
  } catch (error) {
    const { syscall, code } = error as NodeJS.ErrnoException;
    if (syscall !== 'listen') throw error;
    process.stderr.write(`Port ${port ?? 0} cannot be used (${code}). Name another with --port, or 0 for any.\n`);
    return 1;
  }

  process.stdout.write(`The explorer is at ${explorer.address}\nIts calls go to ${url.href}\n`);
  if (!flags['no-open']) {
    openBrowser(explorer.address, () =>
      process.stderr.write('No browser could be started. Open the address in one.\n'),
    );
  }
  readInBackground(options, (update) => {
    explorer.show(update);
    process.stderr.write(update.problems.map(formatProblem).join(''));
    const count = update.model?.procedures.length;
    if (count !== undefined) process.stdout.write(`Read ${count} procedure${count === 1 ? '' : 's'}.\n`);
  });
  return 0;
}
