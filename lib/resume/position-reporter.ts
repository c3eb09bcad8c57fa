import type { TopicKey } from '../broker/broker.js';
import { toEventId, type Position } from '../broker/position.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';
import type { ResumeState } from './resume-state.js';

/** A client's position is renewed before hidden events fill this share of the history, by count or by age. */
const SHARE_OF_HISTORY = 1 / 4;
const LONGEST_WAIT_MS = 5000;

/**
 * Offers a call's `ResumeState` the positions that no event carries: where a subscriber starts, and how far it has come
 * through events that its filter hid. A position for each hidden event would cost as much as sending the event.
 */
export class PositionReporter {
  private deliveredId: string | undefined;
  /** The position after the last hidden event, until it is offered. */
  private hidden: Position | undefined;
  private hiddenCount = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly resumeState: ResumeState,
    private readonly topicKey: TopicKey,
    private readonly broker: { head(topicKey: TopicKey): Promise<Position> },
  ) {
    resumeState.onTopicOpened(this);
  }

  async newestId(): Promise<string> {
    return toEventId(await this.broker.head(this.topicKey));
  }

  /** The subscriber starts at a position that did not come from the client. */
  onStarted(position: Position): void {
    const id = toEventId(position);
    // The app may have sent this position already, as the id of its own snapshot.
    if (this.resumeState.wasSentLast(id)) this.deliveredId = id;
    else this.offer(position);
  }

  /** The topic has handed out the event with this id. */
  onDelivered(id: string): void {
    this.deliveredId = id;
    this.resumeState.onTopicEvent();
    if (this.hidden) this.stop();
  }

  /** The filter has hidden the event at this position. */
  onHidden({ offset, stamp }: Position): void {
    const { size, ttlMs } = this.topicKey.history;
    this.hidden = { offset, stamp };
    if (++this.hiddenCount >= size * SHARE_OF_HISTORY) return this.offer(this.hidden);
    const waitMs = Math.min(ttlMs * SHARE_OF_HISTORY, LONGEST_WAIT_MS);
    this.timer ??= inEmptyAsyncContext(() => setTimeout(() => this.offer(this.hidden!), waitMs));
  }

  stop(): void {
    clearTimeout(this.timer);
    this.timer = this.hidden = undefined;
    this.hiddenCount = 0;
  }

  private offer(position: Position): void {
    this.stop();
    this.resumeState.offer(this.topicKey.key, toEventId(position), this.deliveredId);
  }
}
