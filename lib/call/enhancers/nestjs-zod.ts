import { probeReach } from '../../reaches/reach.js';

/**
 * Warns if `enhancer`, which lacks `member`, is nestjs-zod's class `name`. Many apps give a class of their own the same
 * name, so the class must also call one of nestjs-zod's exception factories.
 */
export function probeNestjsZod(enhancer: object, name: string, member: string, loss: string): void {
  if (enhancer.constructor?.name !== name) return;
  const isOfNestjsZod = /\bcreate(Validation|ZodSerialization)Exception\b/.test(String(enhancer.constructor));
  probeReach(!isOfNestjsZod, { package: 'nestjs-zod', member: `${name}.${member}`, loss });
}
