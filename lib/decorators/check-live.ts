import { inspect } from 'node:util';
import type { TRPCProcedureType } from '@trpc/server';
import { MAX_TIMER_MS } from '../values/timer-limit.js';

const isDuration = (least: number) => (value: unknown) =>
  typeof value === 'number' && value >= least && value <= MAX_TIMER_MS;

const OPTIONS = new Map<string, [expected: string, isValid: (value: unknown) => boolean]>([
  ['shared', ['true or false', (value) => typeof value === 'boolean']],
  ['throttleMs', [`a number from 0 to ${MAX_TIMER_MS}`, isDuration(0)]],
  ['refreshMs', [`a number from 1 to ${MAX_TIMER_MS}`, isDuration(1)]],
]);

/** Throws unless `live` is absent, or a valid option of a query. */
export function checkLive(live: unknown, type: TRPCProcedureType, where: string): void {
  if (live === undefined || live === false) return;
  if (type !== 'query') throw new TypeError(`${where} is a ${type}, and only a query can have "live".`);
  if (live === true) return;
  if (typeof live !== 'object' || live === null) {
    throw new TypeError(`The "live" of ${where} must be true or an object, but got ${inspect(live)}.`);
  }
  for (const [name, value] of Object.entries(live)) {
    const option = OPTIONS.get(name);
    if (!option) {
      throw new TypeError(`"live.${name}" of ${where} is unknown. The options are ${[...OPTIONS.keys()].join(', ')}.`);
    }
    const [expected, isValid] = option;
    if (value !== undefined && !isValid(value)) {
      throw new TypeError(`"live.${name}" of ${where} must be ${expected}, but got ${inspect(value)}.`);
    }
  }
}
