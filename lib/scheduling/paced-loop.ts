import { Queue } from './queue.js';
import { afterTurn, currentTurn, inEmptyAsyncContext } from './turn.js';

/**
 * How many members all loops together visit in one turn of the event loop. A visit usually leads to one write to a
 * socket, which costs 10 to 30 µs. A clock cannot measure that cost, because sockets write when the turn ends.
 */
const VISITS_PER_TURN = 512;

/** Loops that have used up a turn's visits in the middle of a pass. They take turns, oldest first. */
const waiting = new Queue<() => void>();
let isResumeDue = false;
let budgetTurn = -1;
let visitsLeft = 0;

function renewBudget(): void {
  const turn = currentTurn();
  if (turn === budgetTurn) return;
  budgetTurn = turn;
  visitsLeft = VISITS_PER_TURN;
}

function waitForBudget(resume: () => void): void {
  waiting.push(resume);
  if (!isResumeDue) afterTurn(resumeWaiting);
  isResumeDue = true;
}

function resumeWaiting(): void {
  renewBudget();
  while (visitsLeft > 0 && waiting.length > 0) waiting.shift()!();
  isResumeDue = waiting.length > 0;
  if (isResumeDue) afterTurn(resumeWaiting);
}

/** Completes all passes at once. Shutdown calls this before it ends subscribers that a pass may not have reached yet. */
export function finishPasses(): void {
  renewBudget();
  visitsLeft = Infinity;
  inEmptyAsyncContext(() => {
    while (waiting.length > 0) waiting.shift()!();
  });
  visitsLeft = VISITS_PER_TURN;
}

/**
 * Visits every member of a set without holding up the event loop, for a fan-out to many clients. A small set is visited
 * at once, and a large set over several turns. Members may be added and deleted during a pass.
 */
export class PacedLoop<T> {
  private pass: Iterator<T> | undefined;
  private isAnotherPassDue = false;
  /** The last turn in which a whole pass began and ended. */
  private paidTurn = -1;

  /** Neither callback may throw. After the first turn of a pass, `visit` runs in an empty async context. */
  constructor(
    private readonly members: ReadonlySet<T>,
    private readonly visit: (member: T) => void,
    private readonly beforePass?: () => void,
  ) {}

  /** Makes sure that each member is visited after this call. All calls during a pass together cause one more pass. */
  run(): void {
    if (this.pass) return void (this.isAnotherPassDue = true);
    renewBudget();
    // A repeated pass in one turn is free: each socket sends all its frames of that turn in one write.
    const isFree = this.paidTurn === budgetTurn;
    this.pass = this.members.values();
    this.beforePass?.();
    if (this.advance(isFree)) this.paidTurn = budgetTurn;
  }

  /** Returns whether the pass has ended. */
  private advance(isFree: boolean): boolean {
    while (isFree || visitsLeft > 0) {
      const next = this.pass!.next();
      if (next.done) {
        this.endPass();
        return true;
      }
      if (!isFree) visitsLeft--;
      this.visit(next.value);
    }
    waitForBudget(() => this.advance(false));
    return false;
  }

  private endPass(): void {
    this.pass = undefined;
    if (!this.isAnotherPassDue) return;
    this.isAnotherPassDue = false;
    this.run();
  }
}
