import { Queue } from '../../scheduling/queue.js';
import { afterTurn, currentTurn } from '../../scheduling/turn.js';

/** Each brings a context and a first frame after it, so this is some tens of milliseconds of work. */
const UPGRADES_PER_TURN = 64;

/**
 * Lets only so many upgrades begin in one turn of the event loop. When all clients come back at once, Node would else
 * serve them in one turn, and no timer or other client meanwhile.
 */
export class UpgradeThrottle {
  private readonly waiting = new Queue<() => void>();
  private turn = -1;
  private passed = 0;

  /** Runs `task`, which must not throw, now or after those that came before it. */
  pass(task: () => void): void {
    if (this.waiting.length === 0 && this.take()) return task();
    this.waiting.push(task);
    if (this.waiting.length === 1) afterTurn(this.release);
  }

  private readonly release = (): void => {
    while (this.waiting.length > 0 && this.take()) this.waiting.shift()!();
    if (this.waiting.length > 0) afterTurn(this.release);
  };

  private take(): boolean {
    const turn = currentTurn();
    if (turn !== this.turn) [this.turn, this.passed] = [turn, 0];
    return this.passed++ < UPGRADES_PER_TURN;
  }
}
