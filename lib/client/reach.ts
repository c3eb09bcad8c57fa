// A browser cannot read a package's version, so the message says how to find it.

/** Says that another package lacks something that this package relies on. */
export function describeMiss(name: string, member: string, loss: string): string {
  return `nestjs-trpc-gateway cannot find ${member} in ${name} ("npm ls ${name}" shows the version), so ${loss}. Update both packages.`;
}

const warned = new Set<string>();

/** Warns once of each miss. */
export function warnOfMiss(name: string, member: string, loss: string): void {
  // eslint-disable-next-line no-console -- A browser has no other log.
  if (!warned.has(member)) console.warn(describeMiss(name, member, loss));
  warned.add(member);
}
