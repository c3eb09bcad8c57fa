import type { TopicKey } from '../../broker/broker.js';
import { isSamePosition, type Position } from '../../broker/position.js';
import type { Backend } from '../backend.js';
import { attempts } from '../pacing.js';
import { Lease, type DeliveryProgress } from '../store/lease.js';
import type { Subscriber } from '../store/subscription-rows.js';
import { positionOf, DeliveryPass } from './delivery-pass.js';

/** This wait outlasts the lease of a function that has died, and stays within API Gateway's timeout of 29 s. */
const WAIT_MS = 20_000;

/** The events of one key that this process has stored since its last delivery began. */
interface Batch {
  newest: Position;
  hasBegun: boolean;
  done: Promise<void>;
}

/**
 * Makes sure that stored events are posted: runs a delivery pass, or waits for another function's pass. Failures are
 * logged, never thrown.
 */
export class DeliveryCoordinator {
  private readonly batches = new Map<string, Batch>();

  constructor(private readonly backend: Backend) {}

  /** Resolves when the event at `position` has been posted to the key's subscribers. */
  deliver(topicKey: TopicKey, position: Position): Promise<void> {
    const last = this.batches.get(topicKey.key);
    if (last && !last.hasBegun) {
      last.newest = position;
      return last.done;
    }
    const run = async (): Promise<void> => {
      batch.hasBegun = true;
      await this.logged(topicKey, async () => {
        // A client that subscribes after this check finds the event through catchUp().
        if (!(await this.backend.subscriptions.hasAny(topicKey))) return;
        await this.until(
          topicKey,
          ({ delivered }) => !!delivered && this.backend.log.hasReached(topicKey, delivered, batch.newest),
        );
      });
      if (this.batches.get(topicKey.key) === batch) this.batches.delete(topicKey.key);
    };
    const batch: Batch = { newest: position, hasBegun: false, done: Promise.resolve(last?.done).then(run) };
    this.batches.set(topicKey.key, batch);
    return batch.done;
  }

  /**
   * Sends a subscriber every event up to `known`, or up to the newest event. Returns `true` if the subscriber was found
   * to lack no event. After running a pass itself it returns `false`, because posts of that pass may have failed; the
   * next call checks.
   */
  async catchUp(topicKey: TopicKey, subscriber: Subscriber, known?: Position): Promise<boolean> {
    let isCurrent = false;
    await this.logged(topicKey, async () => {
      const head = known ?? (await this.backend.log.head(topicKey));
      isCurrent = isSamePosition(subscriber, head);
      if (subscriber.offset >= head.offset) return;
      await this.until(topicKey, async (progress) => {
        const current = await this.backend.subscriptions.reload(subscriber);
        isCurrent = !!current && positionOf(current, progress).offset >= head.offset;
        return !current || isCurrent;
      });
    });
    return isCurrent;
  }

  private async until(
    topicKey: TopicKey,
    isDone: (progress: DeliveryProgress) => boolean | Promise<boolean>,
  ): Promise<void> {
    const { backend } = this;
    for await (const _ of attempts(WAIT_MS)) {
      const lease = await Lease.read(backend.table, topicKey);
      if (await isDone(lease.progress)) return;
      if (!lease.isFree) continue;
      // An interrupted pass is finished first, because only some subscribers have had its events.
      const unfinished = lease.progress.target;
      const target = unfinished ?? (await backend.log.head(topicKey));
      if (!(await lease.take({ ...lease.progress, target }))) continue;
      await new DeliveryPass(backend, topicKey, lease, target).run();
      if (!unfinished) return;
    }
    throw new Error(`Other functions kept the key busy for ${WAIT_MS} ms. The events are stored, and follow later.`);
  }

  private logged(topicKey: TopicKey, work: () => Promise<void>): Promise<void> {
    return work().catch((cause) => this.backend.reporter.log(`Posting the events of "${topicKey.key}"`, cause));
  }
}
