// Shares the event loop between streams and sockets. A turn lasts until the loop's next check phase.
import { AsyncResource, executionAsyncId } from 'node:async_hooks';
import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';

/**
 * Node's `setImmediate()` as it was when this module was loaded. The fake timers of node:test, Sinon and Vitest replace
 * the one of `node:timers` too. An immediate that they dropped would hold up every later call of the process.
 */
export const setRealImmediate = setImmediate;

/** How long streams that never wait may keep the loop from I/O and timers. */
const TURN_MS = 4;

/**
 * How many calls one socket or one HTTP batch starts in a turn. Other clients are served in between, and quick calls
 * fill the client's buffer before more of them start.
 */
export const STARTS_PER_TURN = 32;

// The tasks of many callers share one immediate. No task may see another caller's AsyncLocalStorage stores.
const neutralScope = new AsyncResource('TRPCTurn');

let tasks: (() => void)[] = [];
let turn = 0;
let isTicking = false;
let busySince = 0;

function runTasks(): void {
  const due = tasks;
  tasks = [];
  turn++;
  isTicking = false;
  busySince = 0;
  for (const task of due) task();
}

const tick = (): void => neutralScope.runInAsyncScope(runTasks);

/**
 * Runs `task` without any caller's `AsyncLocalStorage` stores. A store that `task` enters reaches no other task. Use it
 * for timers that outlive a request, which would keep the request in memory, and for work that serves many callers.
 */
export function inEmptyAsyncContext<T>(task: () => T): T {
  return neutralScope.runInAsyncScope(() => new AsyncResource('TRPCTask').runInAsyncScope(task));
}

/** Whether `AsyncLocalStorage` keeps its stores on async resources, as it does before Node 24. */
const storesOnResources =
  parseInt(process.versions.node) < 24 ||
  [...process.execArgv, process.env.NODE_OPTIONS].join().includes('--no-async-context-frame');

/**
 * Runs `task` so that a store that it enters reaches only the work that it starts. Until a process first uses an
 * `AsyncLocalStorage`, all promise callbacks share one async resource, whose id is 0. A store on that resource would
 * reach every `await` that is pending.
 */
export function inOwnAsyncScope<T>(task: () => T): T {
  const isShared = storesOnResources && executionAsyncId() === 0;
  return isShared ? new AsyncResource('TRPCTask').runInAsyncScope(task) : task();
}

/** A number that changes with each turn. */
export function currentTurn(): number {
  if (!isTicking) {
    isTicking = true;
    setRealImmediate(tick);
  }
  return turn;
}

/** A count that starts again with each turn. */
export class TurnCounter {
  private turn = -1;
  private count = 0;

  /** Counts one more, and returns this turn's count. */
  increment(): number {
    const now = currentTurn();
    if (now !== this.turn) [this.turn, this.count] = [now, 0];
    return ++this.count;
  }
}

/** Runs `task`, which must not throw, when this turn ends. */
export function afterTurn(task: () => void): void {
  currentTurn();
  tasks.push(task);
}

/** Whether this turn's time is used up, so that the caller should continue in `afterTurn()`. */
export function isTurnSpent(): boolean {
  if (busySince !== 0) return performance.now() - busySince > TURN_MS;
  currentTurn();
  busySince = performance.now();
  return false;
}
