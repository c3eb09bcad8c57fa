import { inspect, types } from 'node:util';
import { isObservable, lastValueFrom } from 'rxjs';
import type { Target } from '../../call/enhancers/target.js';
import { isPlainObject } from '../../values/plain-object.js';

const WHOLE_VALUE = { depth: null, maxArrayLength: null, maxStringLength: null, breakLength: Infinity };

/** Throws, naming class and method, if a method with `shared: true` could tell who is calling it. */
export function checkShareable({ where, params, instance }: Target): void {
  const refuse = (reason: string): never => {
    throw new Error(
      `${where} has "live: { shared: true }", but ${reason}. A shared method runs once for all callers, so its result must depend on its input alone. Check permissions in a guard, or remove "shared".`,
    );
  };
  const param = params.find(({ isFromInput }) => !isFromInput);
  if (param) refuse(`its parameter ${param.index + 1} is not @Input()`);
  if (instance.isScoped) refuse('its router is request-scoped or transient, or injects a request-scoped provider');
}

/** Calls the method, and resolves with its result as a query would. */
export async function callMethod(invoke: () => unknown): Promise<unknown> {
  const result = await invoke();
  return isObservable(result) ? lastValueFrom(result, { defaultValue: undefined }) : result;
}

/**
 * Text that is equal for equal arguments. The order of keys counts, because an ORM's `orderBy` depends on it. An instance
 * may have hidden state, so the input that made the instance counts too.
 */
export function argumentsKey(args: unknown[], rawInput: unknown): string {
  return inspect(isData(args, new Set()) ? args : { args, rawInput }, WHOLE_VALUE);
}

function isData(value: unknown, seen: Set<object>): boolean {
  if (typeof value !== 'object' || value === null) return typeof value !== 'function';
  if (seen.has(value) || types.isDate(value)) return true;
  seen.add(value);
  return (Array.isArray(value) || isPlainObject(value)) && Object.values(value).every((inner) => isData(inner, seen));
}
