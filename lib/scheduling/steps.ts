import { inOwnAsyncScope } from './turn.js';
import { isThenable } from './when-ready.js';

/** The body of an async function, written as a generator: `yield` stands for `await`. */
export type Steps<T> = Generator<unknown, T, unknown>;

/**
 * Runs `steps` like an async function, but goes on at once after a value that is no promise. If no step waits, this
 * returns or throws synchronously, and makes no promise. Before Node 24, an `AsyncLocalStorage` in use hooks every
 * promise, which makes each one a noticeable part of a small call.
 */
export function runSteps<T>(steps: Steps<T>): T | Promise<T> {
  return inOwnAsyncScope(() => continueFrom(steps, steps.next()));
}

function continueFrom<T>(steps: Steps<T>, step: IteratorResult<unknown, T>): T | Promise<T> {
  while (!step.done && !isThenable(step.value)) step = steps.next(step.value);
  return step.done ? step.value : continueAfter(steps, step.value);
}

function continueAfter<T>(steps: Steps<T>, pending: unknown): Promise<T> {
  return Promise.resolve(pending).then(
    (value) => inOwnAsyncScope(() => continueFrom(steps, steps.next(value))),
    (cause) => inOwnAsyncScope(() => continueFrom(steps, steps.throw(cause))),
  );
}
