// The flags that `generate` and `explore` share.
import type { GenerateOptions } from '../options.js';
import { UsageError, type FlagValues } from './usage.js';

export const APP_FLAGS = {
  project: { type: 'string', short: 'p' },
  entry: { type: 'string' },
  out: { type: 'string', short: 'o' },
  'context-out': { type: 'string' },
  'declaration-map': { type: 'boolean' },
  client: { type: 'boolean' },
  include: { type: 'string', multiple: true },
  exclude: { type: 'string', multiple: true },
  strict: { type: 'boolean' },
  allow: { type: 'string', multiple: true },
  transformer: { type: 'boolean' },
  'no-transformer': { type: 'boolean' },
  'no-error-formatter': { type: 'boolean' },
  'no-routers': { type: 'boolean' },
  'no-context': { type: 'boolean' },
} as const;

export const STATED_OPTIONS_HELP = `Where the source does not tell an option of TRPCModule:
      --transformer         It has a transformer
      --no-transformer      It has none
      --no-error-formatter  Clients get the default error shape
      --no-routers          Leave plain tRPC routers out
      --no-context          It has no context provider`;

export function appOptionsOf(flags: FlagValues<typeof APP_FLAGS>): GenerateOptions {
  if (flags.transformer && flags['no-transformer']) {
    throw new UsageError('--transformer and --no-transformer cannot be combined.');
  }
  const empty = Object.entries(flags).find(([name, value]) => name in APP_FLAGS && value === '');
  if (empty) throw new UsageError(`--${empty[0]} needs a path.`);

  const off = (flag: boolean | undefined): false | undefined => (flag ? false : undefined);
  return {
    project: flags.project,
    entry: flags.entry,
    out: flags.out,
    contextOut: flags['context-out'],
    declarationMap: flags['declaration-map'],
    client: flags.client,
    include: flags.include,
    exclude: flags.exclude,
    strict: flags.strict,
    allow: flags.allow,
    transformer: flags.transformer ?? off(flags['no-transformer']),
    errorFormatter: off(flags['no-error-formatter']),
    routers: off(flags['no-routers']),
    context: off(flags['no-context']),
  };
}
