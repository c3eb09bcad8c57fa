import type { TopicKey } from '../broker/broker.js';
import { toEventId, type Position } from '../broker/position.js';
import type { ResumeState } from './resume-state.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';

/** A client's position is renewed before hidden events fill this share of the history, by count or by age. */
const SHARE_OF_HISTORY = 1 / 4;
const LONGEST_WAIT_MS = 5000;

/**
 * Tells a call's bookmark how far one subscriber has come where no event says so. Not for each hidden event, which
 * would cost as much as sending it.
 */
export class CheckpointEmitter {
  private givenId: string | undefined;
  private hidden: Position | undefined;
  private hiddenCount = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly resumeState: ResumeState,
    private readonly topicKey: TopicKey,
    private readonly broker: { head(topicKey: TopicKey): Promise<Position> },
  ) {
    resumeState.topic ??= this;
  }

  async newestId(): Promise<string> {
    return toEventId(await this.broker.head(this.topicKey));
  }

  /** The subscriber starts at a position that did not come from the client. */
  started(position: Position): void {
    const id = toEventId(position);
    // It may have gone out as the id of a snapshot.
    if (id === this.resumeState.sentId) this.givenId = id;
    else this.reached(position);
  }

  gave(id: string): void {
    this.givenId = id;
    this.resumeState.hasGiven = true;
    if (this.hidden) this.stop();
  }

  hid({ offset, stamp }: Position): void {
    const { size, ttlMs } = this.topicKey.history;
    this.hidden = { offset, stamp };
    if (++this.hiddenCount >= size * SHARE_OF_HISTORY) return this.reached(this.hidden);
    const waitMs = Math.min(ttlMs * SHARE_OF_HISTORY, LONGEST_WAIT_MS);
    this.timer ??= inEmptyAsyncContext(() => setTimeout(() => this.reached(this.hidden!), waitMs));
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = this.hidden = undefined;
    this.hiddenCount = 0;
  }

  private reached(position: Position): void {
    this.stop();
    this.resumeState.offer(this.topicKey.key, toEventId(position), this.givenId);
  }
}
