// The lines that httpBatchStreamLink reads (tRPC's stream/jsonl.ts). A value that is not ready yet is a numbered
// placeholder, which later lines fill.
import { isDeferred, isPromise, type Deferred } from '../../streams/deferred.js';
import { isPlainObject } from '../../values/plain-object.js';

/** What a line reports about its placeholder. A promise has only `settled` and `rejected`. */
export const Step = { settled: 0, rejected: 1, yielded: 1, threw: 2 } as const;

/** A keep-alive ping. The client ignores whitespace before a line. */
export const JSONL_PING = ' ';

const PROMISE = 0;
const ITERABLE = 1;

type Placeholder = [key: string | null, kind: typeof PROMISE | typeof ITERABLE, id: number];
/** A value (an empty list for `undefined`), followed by the placeholders in that value. */
export type Encoded = [value: [unknown] | [], ...placeholders: Placeholder[]];

/** Replaces promises and iterables with placeholders. `number` assigns the id of each placeholder. */
export function encode(value: unknown, number: (deferred: Deferred) => number): Encoded {
  if (value === undefined) return [[]];
  const placeholderFor = (key: string | null, item: Deferred): Placeholder => [
    key,
    isPromise(item) ? PROMISE : ITERABLE,
    number(item),
  ];
  if (isDeferred(value)) return [[0], placeholderFor(null, value)];
  if (!isPlainObject(value)) return [[value]];
  const keys = Object.keys(value).filter((key) => isDeferred(value[key]));
  if (keys.length === 0) return [[value]];
  const filled = { ...value, ...Object.fromEntries(keys.map((key) => [key, 0])) };
  return [[filled], ...keys.map((key) => placeholderFor(key, value[key] as Deferred))];
}

/** The first line: a placeholder for each call, numbered as the calls are. */
export function headLine(callCount: number): Record<number, Encoded> {
  const head: Record<number, Encoded> = {};
  for (let id = 0; id < callCount; id++) head[id] = [[0], [null, PROMISE, id]];
  return head;
}

/** The two lines that lead from a call's placeholder, by way of `resultId`, to the placeholder for its data. */
export function resultLines(callId: number, resultId: number, dataId: number): unknown[] {
  return [
    [callId, Step.settled, [[{ result: 0 }], ['result', PROMISE, resultId]]],
    [resultId, Step.settled, [[{ data: 0 }], ['data', PROMISE, dataId]]],
  ];
}

export function errorLine(callId: number, shape: unknown): unknown {
  return [callId, Step.settled, [[{ error: shape }]]];
}
