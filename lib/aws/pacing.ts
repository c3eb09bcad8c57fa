import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 400;

/**
 * Yields at once, and again after growing pauses until `timeoutMs` have passed. The pauses have jitter, so that
 * competing functions do not retry in step.
 */
export async function* attempts(timeoutMs: number): AsyncGenerator<void> {
  const deadline = Date.now() + timeoutMs;
  for (let pauseMs = FIRST_PAUSE_MS; ; pauseMs = Math.min(pauseMs * 2, LONGEST_PAUSE_MS)) {
    yield;
    if (Date.now() >= deadline) return;
    await sleep(pauseMs * (0.5 + Math.random() / 2));
  }
}

/** Runs `task` for every item, at most `limit` at a time. Throws the first failure after all tasks have run. */
export async function forEachLimited<T>(items: T[], limit: number, task: (item: T) => Promise<unknown>): Promise<void> {
  const queue = items.values();
  const failures: unknown[] = [];
  const work = async (): Promise<void> => {
    for (const item of queue) await task(item).catch((cause) => failures.push(cause));
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (failures.length > 0) throw failures[0];
}

/** Work that no caller awaits, and that must end before Lambda freezes the process. */
export class BackgroundTasks {
  private readonly pending = new Set<Promise<unknown>>();

  /** `work` must not reject. */
  add(work: Promise<unknown>): void {
    this.pending.add(work);
    void work.then(() => this.pending.delete(work));
  }

  get isEmpty(): boolean {
    return this.pending.size === 0;
  }

  async settle(): Promise<void> {
    while (!this.isEmpty) await Promise.all(this.pending);
  }
}
