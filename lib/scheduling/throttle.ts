import { Queue } from './queue.js';
import { afterTurn, TurnCounter } from './turn.js';

/**
 * Lets only so many tasks run in one turn of the event loop. When all clients connect or leave at once, Node would
 * otherwise serve them in one turn, and run no timer and serve no other client meanwhile.
 */
export class Throttle {
  private readonly waiting = new Queue<() => void>();
  private readonly started = new TurnCounter();

  constructor(private readonly tasksPerTurn: number) {}

  /** Runs `task`, which must not throw, now or after the tasks that came before it. */
  run(task: () => void): void {
    if (this.waiting.length === 0 && this.take()) return task();
    this.waiting.push(task);
    if (this.waiting.length === 1) afterTurn(this.runWaiting);
  }

  private readonly runWaiting = (): void => {
    while (this.waiting.length > 0 && this.take()) this.waiting.shift()!();
    if (this.waiting.length > 0) afterTurn(this.runWaiting);
  };

  private take(): boolean {
    return this.started.increment() <= this.tasksPerTurn;
  }
}
