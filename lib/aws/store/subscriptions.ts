import type { TopicKey } from '../../broker/broker.js';
import { newStamp, toEventId, type Position } from '../../broker/position.js';
import type { RequestId } from '../../protocol/frames.js';
import { partitionOfConnection } from './connections.js';
import { CONNECTION_LIFE_MS, expiryIn, keyOf, type Key } from './rows.js';
import { topicKeyOf, USUAL_BYTES, type Claim, type Subscriber, type SubscriberDetails } from './subscription-rows.js';
import type { Table } from './table.js';

/** Subscribers in one page. When a function dies while posting, at most this many subscribers get an event twice. */
const PAGE_SIZE = 100;
const CLAIM = 'claim';
const IS_FREE = 'attribute_not_exists(#pk) OR #token = :token';

/** Each subscription has two rows: a claim, found by connection, and a subscriber, found by key. */
export class Subscriptions {
  constructor(private readonly table: Table) {}

  /** Claims a call id for a new subscription, or returns why the id cannot be claimed. */
  async claim(
    connectionId: string,
    id: RequestId,
    { head, path, bytes }: Required<Pick<Claim, 'head' | 'path' | 'bytes'>>,
  ): Promise<Claim | 'duplicate' | 'stopped'> {
    const claim = { ...newClaim(connectionId, id, head), path, bytes: bytes > USUAL_BYTES ? bytes : undefined };
    if (await this.table.put(claim, [IS_FREE, { token: claim.token }])) return claim;
    const wasStopped = await this.table.remove(claim, ['attribute_exists(#isStopped)']);
    return wasStopped ? 'stopped' : 'duplicate';
  }

  /**
   * Stops a subscription, and returns whether it existed. If not, the stop is recorded for a subscription request that
   * may still be in transit.
   */
  async stop(connectionId: string, id: RequestId): Promise<boolean> {
    const notice = { ...newClaim(connectionId, id, ''), isStopped: true };
    if (await this.table.put(notice, [IS_FREE, { token: notice.token }])) return false;
    const claim = await this.table.get<Claim>(notice);
    if (!claim || claim.isStopped) return false;
    await this.release(claim);
    return true;
  }

  /** The claims of a socket, without the rows that only record a stop. */
  async claimsOf(connectionId: string): Promise<Claim[]> {
    return (await this.allClaimsOf(connectionId)).filter((claim) => !claim.isStopped);
  }

  async isHeld(claim: Claim): Promise<boolean> {
    return (await this.table.get<Claim>(claim))?.token === claim.token;
  }

  async noteChecked(claim: Claim, head: Position): Promise<void> {
    await this.table.update<Claim>(claim, { checked: toEventId(head) }, ['#token = :token', { token: claim.token }]);
  }

  /** Records the subscriber's topic key in the claim. Returns `undefined` if the claim is gone. */
  async bind(
    claim: Claim,
    topicKey: TopicKey,
    { hasPosition, isFollowing }: Record<'hasPosition' | 'isFollowing', boolean>,
  ): Promise<Claim | undefined> {
    const fields = {
      channel: JSON.stringify(topicKey),
      hasPosition: hasPosition || undefined,
      isFollowing: isFollowing || undefined,
    };
    const isHeld = await this.table.update<Claim>(claim, fields, ['#token = :token', { token: claim.token }]);
    return isHeld ? { ...claim, ...fields } : undefined;
  }

  /**
   * Creates the subscriber's row for a bound claim. Returns `undefined` if a stop came meanwhile; that stop may have
   * found no row to remove, so the row is removed here.
   */
  async add(claim: Claim, { offset, stamp }: Position, details: SubscriberDetails): Promise<Subscriber | undefined> {
    const { connectionId, token, head, hasPosition, expireAt } = claim;
    const fields = {
      connectionId,
      token,
      head,
      hasPosition,
      expireAt,
      offset,
      stamp,
      claim: claim.sk,
      isInStep: false,
    };
    const subscriber: Subscriber = { ...subscriberKeyOf(claim)!, ...fields, ...details };
    // A repeat of this request must not undo the progress that a publisher has noted since the first.
    await this.table.put(subscriber, ['attribute_not_exists(#pk)']);
    if (await this.table.put({ ...claim, path: undefined }, ['#token = :token', { token }])) return subscriber;
    await this.table.remove(subscriber);
    return undefined;
  }

  async subscriberOf(claim: Claim): Promise<Subscriber | undefined> {
    const key = subscriberKeyOf(claim);
    return key && this.reload(key);
  }

  reload(subscriber: Key): Promise<Subscriber | undefined> {
    return this.table.get(subscriber);
  }

  page(topicKey: TopicKey, after: string | undefined): Promise<{ rows: Subscriber[]; next: string | undefined }> {
    return this.table.page(partitionOf(topicKey), { after, limit: PAGE_SIZE });
  }

  async hasAny(topicKey: TopicKey): Promise<boolean> {
    return (await this.table.last(partitionOf(topicKey))) !== undefined;
  }

  /** Saves a subscriber's position, and returns whether the subscriber still exists. */
  move(subscriber: Subscriber, { offset, stamp }: Position, isInStep: boolean): Promise<boolean> {
    return this.table.update<Subscriber>(subscriber, { offset, stamp, isInStep });
  }

  /** Removes a claim, and then its subscriber. In this order, either this method or `add()` sees what the other did. */
  async release(claim: Key & Pick<Claim, 'token' | 'channel' | 'connectionId'>): Promise<void> {
    const removed = await this.table.remove<Claim>(claim, ['#token = :token', { token: claim.token }]);
    const key = subscriberKeyOf(removed ?? claim);
    if (key) await this.table.remove(key);
  }

  async remove(subscriber: Subscriber): Promise<void> {
    const { connectionId, token, claim } = subscriber;
    await this.table.remove(subscriber);
    await this.table.remove({ pk: partitionOfConnection(connectionId), sk: claim }, ['#token = :token', { token }]);
  }

  /**
   * Call this after the socket's row is removed or marked closed. A subscription that is starting checks that row last,
   * and then removes itself.
   */
  async removeAllOf(connectionId: string): Promise<void> {
    const claims = await this.allClaimsOf(connectionId);
    await this.table.removeAll([...claims.flatMap((claim) => subscriberKeyOf(claim) ?? []), ...claims]);
  }

  private async allClaimsOf(connectionId: string): Promise<Claim[]> {
    const rows = await this.table.all<Claim>(partitionOfConnection(connectionId));
    return rows.filter(({ sk }) => sk.startsWith(`${CLAIM}#`));
  }
}

function newClaim(connectionId: string, id: RequestId, head: string): Claim {
  const key = { pk: partitionOfConnection(connectionId), sk: keyOf(CLAIM, JSON.stringify(id)) };
  const expireAt = expiryIn(CONNECTION_LIFE_MS);
  return { ...key, connectionId, token: newStamp(), claimedAt: Date.now(), head, expireAt };
}

function partitionOf({ key }: TopicKey): string {
  return keyOf('subscribers', key);
}

function subscriberKeyOf(claim: Pick<Claim, 'token' | 'channel' | 'connectionId'>): Key | undefined {
  const topicKey = topicKeyOf(claim);
  return topicKey && { pk: partitionOf(topicKey), sk: `${claim.connectionId}#${claim.token}` };
}
