import { inspect, types } from 'node:util';

/** A time between these two values is taken to be in seconds: as milliseconds it would lie in 1973 or earlier. */
const LATEST_IN_SECONDS = 1e11;
const EARLIEST_IN_SECONDS = 1e9;

/** The validated result of `identify()`. */
export interface Identity {
  readonly keys: readonly string[];
  readonly expiresAt: number;
}

export function isKey(key: unknown): key is string {
  return typeof key === 'string' && key !== '';
}

/**
 * Validates the result of `identify()`. Returns `undefined` for an anonymous connection. Throws for a malformed result,
 * which would leave the connection open by mistake.
 */
export function toIdentity(given: unknown): Identity | undefined {
  if (!given) return undefined;
  const { keys = [], expiresAt } = given as { keys?: unknown; expiresAt?: unknown };
  if (typeof given !== 'object' || !('keys' in given || 'expiresAt' in given) || !Array.isArray(keys)) {
    throw new TypeError('identify() must give { keys: string[], expiresAt? }, or nothing.');
  }
  for (const key of keys) {
    if (!isKey(key)) throw invalid('Each of the "keys"', 'text that is not empty', key);
  }
  return { keys: [...(keys as string[])], expiresAt: toTime(expiresAt) };
}

function toTime(expiresAt: unknown): number {
  const time = types.isDate(expiresAt) ? expiresAt.getTime() : (expiresAt ?? Infinity);
  if (typeof time !== 'number' || Number.isNaN(time)) throw invalid('"expiresAt"', 'a Date or milliseconds', expiresAt);
  if (time >= EARLIEST_IN_SECONDS && time < LATEST_IN_SECONDS) {
    throw invalid('"expiresAt"', 'in milliseconds (the "exp" of a JWT is in seconds)', expiresAt);
  }
  return time;
}

function invalid(what: string, expected: string, value: unknown): Error {
  return new TypeError(`${what} from identify() must be ${expected}, but got ${inspect(value, { depth: -1 })}.`);
}
