// Calls that arrive in one poll of the event loop start together, once that poll has ended. All calls of a group then pass
// each step in a row, so the step's code stays in the CPU's caches. Under load, that saves about a third of a small call's CPU.
import { inEmptyAsyncContext, setRealImmediate } from './turn.js';

/**
 * Each group has an immediate of its own, so its quick calls end before the next group starts. If hundreds of calls were
 * alive in a garbage collection, V8 would allocate their objects in its old generation from then on, which triples the CPU.
 */
const CALLS_PER_GROUP = 64;

/** Calls that will start together. */
export class CallGroup {
  /** The group that still takes calls. */
  private static open: CallGroup | undefined;
  private size = 0;
  private readonly tasks: (() => void)[] = [];
  private promise: Promise<void> | undefined;

  /** Counts `calls` more calls, and returns the group that they belong to. */
  static join(calls: number): CallGroup {
    const group = (CallGroup.open ??= new CallGroup());
    group.size += calls;
    if (group.size >= CALLS_PER_GROUP) CallGroup.open = undefined;
    return group;
  }

  private constructor() {
    setRealImmediate(() => inEmptyAsyncContext(() => this.start()));
  }

  /** Runs `task`, which must not throw, when the group starts. */
  onStart(task: () => void): void {
    this.tasks.push(task);
  }

  /** Resolves when the group starts. Unlike `onStart()`, this keeps the waiter's async context. */
  get started(): Promise<void> {
    return (this.promise ??= new Promise((resolve) => this.onStart(resolve)));
  }

  private start(): void {
    if (CallGroup.open === this) CallGroup.open = undefined;
    for (const task of this.tasks) task();
  }
}
