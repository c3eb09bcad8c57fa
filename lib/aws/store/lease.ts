import type { TopicKey } from '../../broker/broker.js';
import { newStamp, parseEventId, toEventId, type Position } from '../../broker/position.js';
import { CONNECTION_LIFE_MS, expiryIn, keyOf, type Key, type Row } from './rows.js';
import type { Condition, Table } from './table.js';

/** How long a key waits for a function that has died. Half of it must be longer than a post can take. */
const LEASE_MS = 10_000;

/** How far the posting of a key's events has come. */
export interface DeliveryProgress {
  /** Subscribers that are in step have had every event up to here. */
  delivered?: Position;
  /** Set during a round: the last event that it posts. */
  target?: Position;
  /** Set during a round: the sort key of the last subscriber that it is done with. */
  after?: string;
}

interface LeaseRow extends Row {
  /** New with each write. */
  revision: string;
  heldUntil: number;
  delivered?: string;
  target?: string;
  after?: string;
}

/** The right to post the events of one key. With one function at a time, no event overtakes another. */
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

  /** The lease as it stands. It is not taken yet. */
  static async read(table: Table, topicKey: TopicKey): Promise<Lease> {
    const key = { pk: keyOf('lease', topicKey.key), sk: 'lease' };
    return new Lease(table, key, await table.get<LeaseRow>(key));
  }

  get isFree(): boolean {
    return (this.row?.heldUntil ?? 0) <= Date.now();
  }

  /** `false` if another function has written since it was read. */
  take(progress: DeliveryProgress): Promise<boolean> {
    this.progress = progress;
    return this.write(LEASE_MS);
  }

  /** Resolves once the lease is sure to last through a post. Throws if it was lost, as after a freeze. */
  async keep(): Promise<void> {
    if (this.row!.heldUntil - Date.now() > LEASE_MS / 2) return;
    // A failed renewal stays, so that everything that is still under way stops.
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

  /** `next` is there for the SDK's repeat of a request whose answer was lost. */
  private isUnchanged(next: string): Condition {
    if (this.row) return ['#revision IN (:seen, :next)', { seen: this.row.revision, next }];
    return ['attribute_not_exists(#pk) OR #expireAt <= :now OR #revision = :next', { now: Date.now() / 1000, next }];
  }
}
