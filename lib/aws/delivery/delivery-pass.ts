import type { TopicKey } from '../../broker/broker.js';
import { eventsMissed, toEventId, type Position } from '../../broker/position.js';
import { StoredEvent } from '../../pubsub/topics/topic-event.js';
import { PING } from '../../protocol/frames.js';
import { STOPPED } from '../../protocol/replies.js';
import type { Backend } from '../backend.js';
import { forEachLimited } from '../pacing.js';
import { hasExpired } from '../store/connections.js';
import type { Lease, DeliveryProgress } from '../store/lease.js';
import { isFollower, type Subscriber } from '../store/subscription-rows.js';
import { warnOfLostSocket, warnOfRestart } from './resume-warnings.js';
import { isTooLarge } from './sockets.js';

type Outcome = 'sent' | 'gone' | 'tooLarge' | 'failed';

/** The last event that a subscriber is known to have had. */
export function positionOf(subscriber: Subscriber, { delivered }: DeliveryProgress): Position {
  return subscriber.isInStep && delivered && delivered.offset > subscriber.offset ? delivered : subscriber;
}

/**
 * Brings every subscriber of a key up to the `target` event, under the key's lease. A replay, a new event and the retry
 * of a failed post are the same step: a subscriber is sent the events after its position.
 */
export class DeliveryPass {
  /** Pages of events that this pass has loaded, keyed by the id of the event before each page. */
  private readonly events = new Map<string, Promise<StoredEvent[]>>();
  private readonly pinged = new Set<string>();
  private readonly closed = new Set<string>();
  /** For each socket that API Gateway reported gone, the removal of its rows. */
  private readonly gone = new Map<string, Promise<void>>();
  private readonly failures: unknown[] = [];

  constructor(
    private readonly backend: Backend,
    private readonly topicKey: TopicKey,
    private readonly lease: Lease,
    private readonly target: Position,
  ) {}

  /**
   * Runs the pass and releases the lease. After a throw, the next pass continues from the page of subscribers that this
   * pass had reached.
   */
  async run(): Promise<void> {
    const { backend, topicKey, lease, failures } = this;
    try {
      for (;;) {
        const { rows, next } = await backend.subscriptions.page(topicKey, lease.progress.after);
        await forEachLimited(rows, backend.concurrency, (subscriber) => this.serve(subscriber));
        if (!next) break;
        this.events.clear();
        await lease.save({ ...lease.progress, after: next });
      }
      await lease.release({ delivered: this.target });
    } catch (cause) {
      await lease.release(lease.progress).catch(() => {});
      throw cause;
    } finally {
      const what = `Posting to ${failures.length} of the subscribers of "${topicKey.key}"`;
      if (failures.length > 0) backend.reporter.log(what, failures[0]);
    }
  }

  private async serve(subscriber: Subscriber): Promise<void> {
    const { renderer, log, limit } = this.backend;
    const start = positionOf(subscriber, this.lease.progress);
    let position = start;
    let { isInStep } = subscriber;

    while (position.offset < this.target.offset) {
      // No timer closes a socket at its `expiresAt`, so the first event after that time closes the socket.
      if (hasExpired(subscriber)) return this.close(subscriber);
      if (!renderer.canRender(subscriber)) return this.handOver(subscriber, position);
      // The position is saved after each page. A replay too long for one invocation would otherwise start over for
      // ever.
      if (position !== start && !(await this.move(subscriber, position, (isInStep = false)))) return;
      const events = await this.eventsAfter(position);
      if (events.length === 0) return this.onGap(subscriber, position);
      for (const event of events) {
        let tail: string;
        try {
          tail = await renderer.event(subscriber, event);
        } catch (cause) {
          return this.end(subscriber, position, cause);
        }
        if (hasExpired(subscriber)) return this.close(subscriber);
        const text = subscriber.head + tail;
        const outcome = await this.post(subscriber, position, text);
        if (outcome === 'tooLarge') return this.end(subscriber, position, limit.tooLarge('An event', text));
        if (outcome !== 'sent') return;
        this.backend.topics.inFlight.observer?.onDelivered(subscriber.path);
        position = event.entry;
      }
    }
    if (!(await log.hasReached(this.topicKey, position, this.target))) return this.onGap(subscriber, position);
    if (!isInStep) await this.move(subscriber, position, true);
  }

  /**
   * Saves a subscriber's position while the lease is held. A late write could otherwise mark a subscriber as in step
   * after it has fallen behind.
   */
  private async move(subscriber: Subscriber, position: Position, isInStep: boolean): Promise<boolean> {
    await this.lease.keep();
    return this.backend.subscriptions.move(subscriber, position, isInStep);
  }

  private eventsAfter(position: Position): Promise<StoredEvent[]> {
    const id = toEventId(position);
    const load = async (): Promise<StoredEvent[]> => {
      const entries = await this.backend.log.following(this.topicKey, position);
      return entries.filter(({ offset }) => offset <= this.target.offset).map((entry) => new StoredEvent(entry));
    };
    if (!this.events.has(id)) this.events.set(id, load());
    return this.events.get(id)!;
  }

  /**
   * For a subscriber whose events this app cannot render: posts a PING. The client's answer invokes the WebSocket
   * handler, which has the routers and sends the events.
   */
  private async handOver(subscriber: Subscriber, position: Position): Promise<void> {
    if (subscriber.isInStep) await this.move(subscriber, position, false);
    if (this.pinged.has(subscriber.connectionId)) return;
    this.pinged.add(subscriber.connectionId);
    await this.post(subscriber, undefined, PING);
  }

  /**
   * Handles lost events. A subscriber of `follow()` needs a new snapshot, which only a new call can load, so its socket
   * is closed and the client subscribes again.
   */
  private async onGap(subscriber: Subscriber, position: Position): Promise<void> {
    if (!isFollower(subscriber)) {
      // The gap of a `follow()` subscriber is counted when that subscriber resumes.
      this.backend.topics.note('onGap', this.topicKey);
      return this.end(subscriber, position, eventsMissed('the table no longer holds them'));
    }
    // The position is saved so that the next pass finds the same gap if closing the socket fails.
    await this.move(subscriber, position, false);
    await this.close(subscriber);
  }

  private async close({ connectionId }: Subscriber): Promise<void> {
    if (this.closed.has(connectionId)) return;
    this.closed.add(connectionId);
    await this.backend.end(connectionId).catch((cause) => this.failures.push(cause));
  }

  /** Ends a subscription with an error. The subscriber's row stays until the error has been posted. */
  private async end(subscriber: Subscriber, position: Position, cause: unknown): Promise<void> {
    const { head, path } = subscriber;
    if ((await this.post(subscriber, position, head + this.backend.renderer.error(path, cause))) !== 'sent') return;
    warnOfRestart(this.backend.renderer.replies.warnings, subscriber);
    await this.backend.subscriptions.remove(subscriber);
    await this.post(subscriber, undefined, head + STOPPED);
  }

  /**
   * Posts one message. After a failure the subscriber is saved at `position`, and a later pass continues from there.
   */
  private async post(subscriber: Subscriber, position: Position | undefined, text: string): Promise<Outcome> {
    const { backend, gone } = this;
    const { connectionId } = subscriber;
    await this.lease.keep();
    try {
      if (await backend.sockets.post(connectionId, text)) return 'sent';
      warnOfLostSocket(backend.renderer.replies.warnings, subscriber);
      // The connection's row is removed first. If the socket is still open, its next PING finds no row and closes the
      // socket, so the client resumes.
      if (!gone.has(connectionId)) gone.set(connectionId, backend.forget(connectionId));
      await gone.get(connectionId);
      await backend.subscriptions.remove(subscriber);
      return 'gone';
    } catch (cause) {
      this.failures.push(cause);
      if (position) await this.move(subscriber, position, false);
      return isTooLarge(cause) ? 'tooLarge' : 'failed';
    }
  }
}
