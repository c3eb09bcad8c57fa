// A reach is a use of something that another package does not promise to keep: a private symbol, a field, a message.
// Peers are installed by caret ranges, so an app can meet a change before this package has been tested against it.
import { Logger } from '@nestjs/common';
import { installedVersion } from './installed-version.js';

/** Describes a reach for the message that reports it broken. */
export interface Reach {
  /** The npm name of the package, or `'node'`. */
  package: string;
  /** The package that installs it, if the app does not: `'@nestjs/platform-fastify'` for `'fastify'`. */
  via?: string;
  /** What was looked for, as a noun: `'the symbol "fastify.hooks"'`. */
  member: string;
  /** What no longer works, as a clause: `'sockets ignore trustProxy'`. */
  loss: string;
}

const warned = new Set<string>();

/** Returns `isFound`. If it is false, warns once for the process. Call it at start-up, or at the first use of an optional peer. */
export function probeReach(isFound: boolean, reach: Reach): boolean {
  if (isFound) return true;
  const key = `${reach.package} ${reach.member} ${reach.loss}`;
  if (!warned.has(key)) new Logger('TRPCModule').warn(describeMiss(reach));
  warned.add(key);
  return false;
}

/** Throws unless `isFound`. For a reach without which a check would be skipped, or nothing could be served. */
export function requireReach(isFound: boolean, reach: Reach): asserts isFound {
  if (!isFound) throw new Error(`TRPCModule: ${describeMiss(reach)}`);
}

/** Runs a check that may throw if its reach is broken. */
export function succeeds(check: () => boolean): boolean {
  try {
    return check();
  } catch {
    return false;
  }
}

function describeMiss({ package: name, via, member, loss }: Reach): string {
  const version = installedVersion(name, via) ?? '(version unknown)';
  return (
    `nestjs-trpc-gateway cannot find ${member} in ${name} ${version}, so ${loss}. ` +
    `Update nestjs-trpc-gateway, or go back to an earlier version of ${name}.`
  );
}
