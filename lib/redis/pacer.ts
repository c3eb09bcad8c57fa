import { inEmptyAsyncContext } from '../scheduling/turn.js';

const TASKS_A_TURN = 64;

/** Spreads tasks that become due for every key at once, as after a reconnect, over many turns of the event loop. */
export class Pacer {
  private readonly tasks = new Set<() => void>();
  private turn: NodeJS.Immediate | undefined;
  private closed = false;

  /** A task that is already queued keeps its place. */
  add(task: () => void): void {
    if (this.closed) return;
    this.tasks.add(task);
    this.turn ??= inEmptyAsyncContext(() => setImmediate(() => this.work()));
  }

  close(): void {
    this.closed = true;
    this.tasks.clear();
    clearImmediate(this.turn);
  }

  private work(): void {
    let left = TASKS_A_TURN;
    for (const task of this.tasks) {
      this.tasks.delete(task);
      task();
      if (--left === 0) break;
    }
    this.turn = this.tasks.size > 0 ? setImmediate(() => this.work()) : undefined;
  }
}
