import { UsageError } from './usage.js';

interface Command {
  summary: string;
  /** Loads the command. Loading on demand keeps a command from loading the dependencies of the others. */
  load(): Promise<{ run(args: string[]): Promise<number> }>;
}

const COMMANDS = new Map<string, Command>([
  ['generate', { summary: 'Write the AppRouter type of a Nest app', load: () => import('./generate.js') }],
  ['diff', { summary: 'Tell whether a change of the API breaks clients', load: () => import('./diff.js') }],
  [
    'explore',
    { summary: 'Read and call the procedures of a running app, in a browser', load: () => import('./explore.js') },
  ],
]);

async function help(): Promise<string> {
  const rows = [...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(10)}${summary}\n`).join('');
  const { HELP } = await import('./generate.js');
  return `Commands, each with its own --help:\n${rows}\n-v or --version shows the version.\n\n${HELP}`;
}

/** Runs the command that `args` name, and returns the exit code. */
export async function dispatch(args: string[], version: () => string): Promise<number> {
  // Flags may come before the command's name.
  const index = args[0]?.startsWith('-') ? args.findIndex((argument) => COMMANDS.has(argument)) : 0;
  const name = args[index];
  const command = name === undefined ? undefined : COMMANDS.get(name);
  const has = (...flags: string[]): boolean => flags.some((flag) => args.includes(flag));
  try {
    if (has('--version', '-v')) process.stdout.write(`${version()}\n`);
    else if (command) return await (await command.load()).run(args.toSpliced(index, 1));
    else if (has('--help', '-h')) process.stdout.write(await help());
    else
      throw new UsageError(name ? `Unknown command '${name}'.` : `Name a command: ${[...COMMANDS.keys()].join(', ')}.`);
    return 0;
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    process.stderr.write(`${error.message} See nestjs-trpc-gateway ${command ? `${name} ` : ''}--help.\n`);
    return 2;
  }
}
