import { AsyncLocalStorage } from 'node:async_hooks';
import { Logger } from '@nestjs/common';
import { afterTurn, inEmptyAsyncContext, isTurnSpent } from './turn.js';

/** How long shutdown waits for a read whose client has gone. */
const ABANDONED_READ_MS = 1000;

export interface ReadLimits {
  readonly maxConcurrentReads: number;
  /** After this time a read gives up its slot and goes on without one. */
  readonly slowReadMs: number;
}

const currentSlot = new AsyncLocalStorage<ReadSlot>();

/** The slot of the read that is running this code, if there is one. */
export function enclosingSlot(): ReadSlot | undefined {
  return currentSlot.getStore();
}

/** One read's place in the queue, and later its permission to run. */
export class ReadSlot {
  state: 'waiting' | 'held' | 'released' = 'waiting';
  /** Resolves with `true` when the read may start, or with `false` if the slot was released first. */
  readonly granted: Promise<boolean>;
  settle!: (isGranted: boolean) => void;
  timer: NodeJS.Timeout | undefined;
  /** Called if the read runs for so long that it loses its slot. */
  onSlow: (() => void) | undefined;

  constructor(
    private readonly queue: ReadQueue,
    readonly caller: unknown,
    /** Names the read in a warning. */
    readonly label: string,
  ) {
    this.granted = new Promise((resolve) => (this.settle = resolve));
  }

  /** Runs `task` so that `enclosingSlot()` returns this slot. */
  run<T>(task: () => T): T {
    return currentSlot.run(this, task);
  }

  /** Leaves the queue, or frees the slot. Later calls do nothing. */
  release(): void {
    this.queue.release(this);
  }

  /** Leaves the queue. A read that has started keeps its slot, because it is still using the database. */
  cancel(): void {
    if (this.state === 'waiting') this.release();
  }
}

/**
 * Limits how many reads of live queries and loaders of `follow()` one node runs at once. Callers take turns, so a
 * socket with many subscriptions delays another socket by one read at most.
 */
export class ReadQueue {
  running = 0;
  waiting = 0;
  /** The waiting slots of each caller. The first caller has the next turn. */
  private readonly callers = new Map<unknown, Set<ReadSlot>>();
  private readonly warnedOf = new Set<string>();
  private isPaused = false;

  constructor(private readonly limits: ReadLimits) {}

  /** A read inside a read that holds `parent` takes no slot, because the two could wait for each other. */
  request(caller: unknown, label: string, parent?: ReadSlot): ReadSlot {
    const slot = new ReadSlot(this, caller, label);
    if (parent?.state === 'held') {
      slot.state = 'released';
      slot.settle(true);
      return slot;
    }
    const slots = this.callers.get(caller);
    if (slots) slots.add(slot);
    else this.callers.set(caller, new Set([slot]));
    this.waiting++;
    this.grant();
    return slot;
  }

  release(slot: ReadSlot): void {
    const { state } = slot;
    slot.state = 'released';
    if (state === 'waiting') {
      this.dequeue(slot);
      slot.settle(false);
    } else if (state === 'held') {
      clearTimeout(slot.timer);
      this.running--;
      this.grant();
    }
  }

  private grant(): void {
    while (this.waiting > 0 && this.running < this.limits.maxConcurrentReads && !this.isPaused) {
      // Reads that never wait for I/O would otherwise follow each other without letting the event loop go round.
      if (isTurnSpent()) return this.pauseForTurn();
      const [slots] = this.callers.values();
      const [slot] = slots as Set<ReadSlot>;
      this.start(slot as ReadSlot);
    }
  }

  private start(slot: ReadSlot): void {
    const others = this.dequeue(slot);
    if (others.size > 0) {
      this.callers.delete(slot.caller);
      this.callers.set(slot.caller, others);
    }
    this.running++;
    slot.state = 'held';
    slot.timer = inEmptyAsyncContext(() => setTimeout(() => this.onSlow(slot), this.limits.slowReadMs).unref());
    slot.settle(true);
  }

  /** Returns the caller's other waiting slots. */
  private dequeue(slot: ReadSlot): Set<ReadSlot> {
    const slots = this.callers.get(slot.caller) as Set<ReadSlot>;
    slots.delete(slot);
    if (slots.size === 0) this.callers.delete(slot.caller);
    this.waiting--;
    return slots;
  }

  private pauseForTurn(): void {
    this.isPaused = true;
    afterTurn(() => {
      this.isPaused = false;
      this.grant();
    });
  }

  private onSlow(slot: ReadSlot): void {
    slot.release();
    slot.onSlow?.();
    if (this.warnedOf.has(slot.label)) return;
    this.warnedOf.add(slot.label);
    new Logger('TRPCLive').warn(
      `A read of ${slot.label} has run for ${this.limits.slowReadMs} ms (live.slowReadMs), so it no longer counts against live.maxConcurrentReads. Give its database calls a timeout.`,
    );
  }
}

/** Resolves when `read` settles, or after a second. A read that hangs must not hold up shutdown once its client has gone. */
export function whenAbandoned(read: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ABANDONED_READ_MS);
    const onSettled = (): void => {
      clearTimeout(timer);
      resolve();
    };
    read.then(onSettled, onSettled);
  });
}
