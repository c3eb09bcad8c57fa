import { zodDefinition } from './zod-internals.js';
import { probeReach } from '../reaches/reach.js';

/** A getter in a shape can make new schemas without end. */
const MAX_PARTS = 5000;

/** Whether a schema of zod 3 or 4 contains a refinement or a transform, which might return a promise. */
export function mayBeAsync(schema: unknown): boolean {
  const isZod = (schema as { '~standard'?: { vendor?: string } })['~standard']?.vendor === 'zod';
  const reach = {
    package: 'zod',
    member: 'the definition of a schema',
    loss: 'validation is always asynchronous, and slower',
  };
  if (isZod && !probeReach(zodDefinition(schema) !== undefined, reach)) return true;
  const parts = new Set([schema]);
  for (const part of parts) {
    const def = zodDefinition(part);
    if (!def) continue;
    if (def.check === 'custom' || def.transform || def.effect || def.getter || parts.size > MAX_PARTS) return true;
    for (const key of Object.keys(def)) {
      // Reading `defaultValue` would run the app's function that makes the default.
      if (key === 'defaultValue') continue;
      const value = def[key];
      const inner = key === 'shape' ? Object.values(typeof value === 'function' ? value() : value) : [value].flat();
      for (const one of inner) parts.add(one);
    }
  }
  return false;
}
