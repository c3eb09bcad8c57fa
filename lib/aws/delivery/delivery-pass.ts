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
 * Brings every subscriber of a key up to one event, under the key's lease. A replay, a live event and the repair of a
 * failed post are all the same step: a subscriber is sent what follows its position.
 */
export class DeliveryPass {
  /** By the id of the event before them. */
  private readonly events = new Map<string, Promise<StoredEvent[]>>();
  private readonly pinged = new Set<string>();
  private readonly closed = new Set<string>();
  /** The removal of each connection that was found gone. */
  private readonly gone = new Map<string, Promise<void>>();
  private readonly failures: unknown[] = [];

  constructor(
    private readonly backend: Backend,
    private readonly topicKey: TopicKey,
    private readonly lease: Lease,
    private readonly target: Position,
  ) {}

  /** Releases the lease. If it throws, the next round goes on from the page that this one had reached. */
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
      // No timer ends a socket at its `expiresAt`, so the first event after it does.
      if (hasExpired(subscriber)) return this.close(subscriber);
      if (!renderer.canRender(subscriber)) return this.handOver(subscriber, position);
      // Noted page by page, or a replay that is too long for one invocation would start over for ever.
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

  /** Under the lease too: a late write could put a subscriber in step that has fallen behind since. */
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

  /** The client's answer to a PING invokes the WebSocket handler, which has the routers, and catches it up. */
  private async handOver(subscriber: Subscriber, position: Position): Promise<void> {
    if (subscriber.isInStep) await this.move(subscriber, position, false);
    if (this.pinged.has(subscriber.connectionId)) return;
    this.pinged.add(subscriber.connectionId);
    await this.post(subscriber, undefined, PING);
  }

  /** Only a new call can load a follower's snapshot, and its client makes one on its next socket. */
  private async onGap(subscriber: Subscriber, position: Position): Promise<void> {
    if (!isFollower(subscriber)) {
      // A follower's is counted when it comes back.
      this.backend.topics.note('onGap', this.topicKey);
      return this.end(subscriber, position, eventsMissed('the table no longer holds them'));
    }
    // Should the socket stay open, the next round must find the same gap.
    await this.move(subscriber, position, false);
    await this.close(subscriber);
  }

  private async close({ connectionId }: Subscriber): Promise<void> {
    if (this.closed.has(connectionId)) return;
    this.closed.add(connectionId);
    await this.backend.end(connectionId).catch((cause) => this.failures.push(cause));
  }

  /** The row stays until the client has been told. */
  private async end(subscriber: Subscriber, position: Position, cause: unknown): Promise<void> {
    const { head, path } = subscriber;
    if ((await this.post(subscriber, position, head + this.backend.renderer.error(path, cause))) !== 'sent') return;
    warnOfRestart(this.backend.renderer.replies.warnings, subscriber);
    await this.backend.subscriptions.remove(subscriber);
    await this.post(subscriber, undefined, head + STOPPED);
  }

  /** After a failure the subscriber stays at `position`, from where a later round goes on. */
  private async post(subscriber: Subscriber, position: Position | undefined, text: string): Promise<Outcome> {
    const { backend, gone } = this;
    const { connectionId } = subscriber;
    await this.lease.keep();
    try {
      if (await backend.sockets.post(connectionId, text)) return 'sent';
      warnOfLostSocket(backend.renderer.replies.warnings, subscriber);
      // The connection goes first. Should the socket be open after all, that is how its next PING learns of the loss.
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
