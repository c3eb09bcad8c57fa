import type { TopicKey } from '../../broker/broker.js';
import { newStamp, parseEventId, toEventId, type Position } from '../../broker/position.js';
import { CONNECTION_LIFE_MS, expiryIn, keyOf, type Key, type Row } from './rows.js';
import type { Condition, Table } from './table.js';

/** How long a key waits for a function that has died. Half of this time must be longer than a post can take. */
const LEASE_MS = 10_000;

/** How far the posting of a key's events has come. */
export interface DeliveryProgress {
  /** Subscribers that are in step have had every event up to here. */
  delivered?: Position;
  /** Set during a delivery pass: the last event that the pass posts. */
  target?: Position;
  /** Set during a delivery pass: the sort key of the last subscriber that the pass has finished. */
  after?: string;
}

interface LeaseRow extends Row {
  /** Random text that changes with each write. */
  revision: string;
  heldUntil: number;
  delivered?: string;
  target?: string;
  after?: string;
}

/**
 * The right to post the events of one key. Only one function holds the lease at a time, so no event overtakes another.
 */
export class Lease {
  progress: DeliveryProgress;
  private writing: Promise<unknown> = Promise.resolve();
  private renewal: Promise<void> | undefined;

  private constructor(
    private readonly table: Table,
    private readonly key: Key,
    private row: LeaseRow | undefined,
  ) {
    const positionOf = (id: string | undefined): Position | undefined => (id ? parseEventId(id) : undefined);
    this.progress = { delivered: positionOf(row?.delivered), target: positionOf(row?.target), after: row?.after };
  }

  /** Reads the lease's current state, without taking the lease. */
  static async read(table: Table, topicKey: TopicKey): Promise<Lease> {
    const key = { pk: keyOf('lease', topicKey.key), sk: 'lease' };
    return new Lease(table, key, await table.get<LeaseRow>(key));
  }

  get isFree(): boolean {
    return (this.row?.heldUntil ?? 0) <= Date.now();
  }

  /** Takes the lease. Returns `false` if another function has written the row since it was read. */
  take(progress: DeliveryProgress): Promise<boolean> {
    this.progress = progress;
    return this.write(LEASE_MS);
  }

  /**
   * Resolves once the lease will last through a post. Throws if the lease was lost, as after a freeze of the process.
   */
  async keep(): Promise<void> {
    if (this.row!.heldUntil - Date.now() > LEASE_MS / 2) return;
    // A failed renewal is kept, so that all posts still under way stop too.
    await (this.renewal ??= this.save(this.progress).then(() => (this.renewal = undefined)));
  }

  async save(progress: DeliveryProgress): Promise<void> {
    if (!(await this.take(progress))) throw new Error('Another function has taken over, as this one was too slow.');
  }

  async release(progress: DeliveryProgress): Promise<void> {
    this.progress = progress;
    await this.write(undefined);
  }

  private write(holdMs: number | undefined): Promise<boolean> {
    const written = this.writing.then(async () => {
      const { delivered, target, after } = this.progress;
      const row: LeaseRow = {
        ...this.key,
        revision: newStamp(),
        heldUntil: holdMs ? Date.now() + holdMs : 0,
        delivered: delivered && toEventId(delivered),
        target: target && toEventId(target),
        after,
        expireAt: expiryIn(CONNECTION_LIFE_MS),
      };
      const isWritten = await this.table.put(row, this.isUnchanged(row.revision));
      if (isWritten) this.row = row;
      return isWritten;
    });
    this.writing = written.catch(() => {});
    return written;
  }

  /** The condition also accepts `next`, because the AWS SDK repeats a request whose answer was lost. */
  private isUnchanged(next: string): Condition {
    if (this.row) return ['#revision IN (:seen, :next)', { seen: this.row.revision, next }];
    return ['attribute_not_exists(#pk) OR #expireAt <= :now OR #revision = :next', { now: Date.now() / 1000, next }];
  }
}
