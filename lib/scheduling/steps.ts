import { isThenable } from './when-ready.js';

/** The body of an async function, written as a generator: `yield` stands for `await`. */
export type Steps<T> = Generator<unknown, T, unknown>;

/**
 * Runs `steps` like an async function, but goes on at once after a value that is no promise. If no step waits, this
 * returns or throws synchronously, and makes no promise. Before Node 24, an `AsyncLocalStorage` in use hooks every
 * promise, and the promises of a small call would cost as much as the rest of it.
 */
export function runSteps<T>(steps: Steps<T>): T | Promise<T> {
  const step = advance(steps, steps.next());
  return step.done ? step.value : runRemaining(steps, step);
}

/** Runs on until the end, or until a step has to wait. */
function advance<T>(steps: Steps<T>, step: IteratorResult<unknown, T>): IteratorResult<unknown, T> {
  while (!step.done && !isThenable(step.value)) step = steps.next(step.value);
  return step;
}

async function runRemaining<T>(steps: Steps<T>, step: IteratorResult<unknown, T>): Promise<T> {
  while (!step.done) {
    let value: unknown;
    try {
      value = await step.value;
    } catch (cause) {
      step = advance(steps, steps.throw(cause));
      continue;
    }
    step = advance(steps, steps.next(value));
  }
  return step.value;
}
