import type { GuardStep } from '../../call/origin/watch-read.js';
import { Dependencies } from '../tags/tag-index.js';
import type { Tags } from '../tags/tags.js';
import type { Collector } from './collector.js';
import type { GuardEffects } from './guard-effects.js';

/** Decides when the guards of one watch run: in the first read, and again after a tag that they named has changed. */
export class WatchGuards {
  /**
   * - `due`: the next read must run the guards.
   * - `running`: the current read runs them.
   * - `passed`: they have passed, and none of their tags has changed since.
   */
  state: 'due' | 'running' | 'passed' = 'due';
  readonly dependencies: Dependencies;

  constructor(
    private readonly tags: Tags,
    readonly effects: GuardEffects,
    private readonly requestRead: () => void,
  ) {
    this.dependencies = new Dependencies(tags.index, () => this.recheck());
  }

  /** A read begins. Returns whether that read must run the guards. */
  beginRead(): boolean {
    if (this.state === 'passed') return false;
    this.state = 'running';
    return true;
  }

  /** Rejects if a guard refuses. A middleware may also answer without ever calling this, which counts as no pass. */
  async run(step: GuardStep, collector: Collector): Promise<void> {
    // A middleware that retries runs the guards twice in one read, and the last answer counts.
    if (this.state === 'passed') this.state = 'running';
    collector.isInGuards = true;
    try {
      await this.effects.record(step);
      if (this.state === 'running' && collector.isOpen) this.state = 'passed';
    } finally {
      collector.isInGuards = false;
    }
  }

  /**
   * Whether a result that was read after the guards ran may be sent. A change of a guard's tag may have reached the
   * broker and not yet this node, so the node catches up first. In any doubt, a new read runs the guards.
   */
  confirm(): Promise<boolean> {
    return this.tags.listener.catchUp().then((isCaughtUp) => {
      if (!isCaughtUp) this.recheck();
      return this.state === 'passed';
    });
  }

  private recheck(): void {
    this.state = 'due';
    this.requestRead();
  }
}
