import { parseArgs, type ParseArgsConfig } from 'node:util';

/** An error in the command line. The program prints the message and exits with 2. */
export class UsageError extends Error {}

type Flags = NonNullable<ParseArgsConfig['options']>;
type FlagValue<F extends Flags[string]> = F['type'] extends 'string' ? string : boolean;
export type FlagValues<T extends Flags> = {
  [K in keyof T]?: T[K] extends { multiple: true } ? FlagValue<T[K]>[] : FlagValue<T[K]>;
};

/** Reads the arguments of a command that takes only flags. */
export function parseFlags<T extends Flags>(args: string[], options: T): FlagValues<T> {
  let parsed;
  try {
    parsed = parseArgs({ args, options, allowPositionals: true });
  } catch (error) {
    throw new UsageError(`${(error as Error).message.split(/\.\s/)[0]}.`);
  }
  const [extra] = parsed.positionals;
  if (extra !== undefined) throw new UsageError(`Unexpected argument '${extra}'.`);
  return parsed.values as FlagValues<T>;
}
