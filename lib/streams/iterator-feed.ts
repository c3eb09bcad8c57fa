import type { AsyncResource } from 'node:async_hooks';
import { ENDED, WAITING, type Feed } from './feed.js';
import { iterate } from './iterate.js';
import { afterTurn, isTurnSpent } from '../scheduling/turn.js';

/** Reads an async iterable one event at a time, and only when it is polled. */
export class IteratorFeed implements Feed {
  returned: unknown;
  private readonly iterator: AsyncIterator<unknown>;
  private state: 'idle' | 'pulling' | 'ready' | 'failed' | 'ended' = 'idle';
  /** The event in the state `ready`, or the error in the state `failed`. */
  private held: unknown;
  private lastPull: Promise<void> | undefined;
  private lateFailure: { error: unknown } | undefined;

  /** Each step of the iterator runs in `scope`, and not in the async context of the code that polls. */
  constructor(
    private readonly source: AsyncIterable<unknown> & Pick<Feed, 'replaysLatest'>,
    private readonly scope: AsyncResource,
    private readonly wake: () => void,
  ) {
    this.iterator = scope.runInAsyncScope(iterate, undefined, source);
  }

  get replaysLatest(): boolean | undefined {
    return this.source.replaysLatest;
  }

  poll(): unknown {
    const { state, held } = this;
    this.held = undefined;
    switch (state) {
      case 'ready':
        this.state = 'idle';
        return held;
      case 'failed':
        this.state = 'ended';
        throw held;
      case 'ended':
        return ENDED;
      case 'idle':
        this.state = 'pulling';
        // A generator that never waits would otherwise run on microtasks alone, and starve all I/O.
        if (isTurnSpent()) afterTurn(() => this.pull());
        else this.pull();
    }
    return WAITING;
  }

  close(): Promise<unknown> | void {
    const wasOver = this.state === 'ended' || this.state === 'failed';
    this.state = 'ended';
    this.held = undefined;
    if (!wasOver) return this.scope.runInAsyncScope(this.finish, this);
  }

  private async finish(): Promise<void> {
    await this.iterator.return?.();
    // If a generator's teardown throws, the pending next() rejects, and not return(). Other iterators may leave that
    // next() pending for ever, so this waits for one microtask only.
    await Promise.race([this.lastPull, Promise.resolve()]);
    if (this.lateFailure) throw this.lateFailure.error;
  }

  private pull(): void {
    if (this.state === 'pulling') this.lastPull = this.scope.runInAsyncScope(this.step, this);
  }

  private async step(): Promise<void> {
    try {
      const { done, value } = await this.iterator.next();
      if (this.state !== 'pulling') return;
      this.state = done ? 'ended' : 'ready';
      if (done) this.returned = value;
      else this.held = value;
    } catch (error) {
      if (this.state !== 'pulling') {
        this.lateFailure = { error };
        return;
      }
      this.state = 'failed';
      this.held = error;
    }
    this.wake();
  }
}
