import type { TopicKey } from '../../broker/broker.js';
import { newStamp, toEventId, type Position } from '../../broker/position.js';
import type { RequestId } from '../../protocol/frames.js';
import { partitionOfConnection } from './connections.js';
import { CONNECTION_LIFE_MS, expiryIn, keyOf, type Key } from './rows.js';
import { topicKeyOf, USUAL_BYTES, type Claim, type Subscriber, type Terms } from './subscription-rows.js';
import type { Table } from './table.js';

/** Also the most subscribers that get an event twice when a function dies while it posts. */
const PAGE_SIZE = 100;
const CLAIM = 'claim';
const IS_FREE = 'attribute_not_exists(#pk) OR #token = :token';

/** Each subscription has two rows: a claim, found by connection, and a subscriber, found by key. */
export class Subscriptions {
  constructor(private readonly table: Table) {}

  /** Takes an id for a new subscription, or says why that cannot be. */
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

  /** Whether there was a subscription. If not, it may be on its way, and will find that it has been stopped. */
  async stop(connectionId: string, id: RequestId): Promise<boolean> {
    const notice = { ...newClaim(connectionId, id, ''), isStopped: true };
    if (await this.table.put(notice, [IS_FREE, { token: notice.token }])) return false;
    const claim = await this.table.get<Claim>(notice);
    if (!claim || claim.isStopped) return false;
    await this.release(claim);
    return true;
  }

  /** The claims of a connection that are in use. */
  async claimsOf(connectionId: string): Promise<Claim[]> {
    return (await this.allClaimsOf(connectionId)).filter((claim) => !claim.isStopped);
  }

  async isHeld(claim: Claim): Promise<boolean> {
    return (await this.table.get<Claim>(claim))?.token === claim.token;
  }

  async noteChecked(claim: Claim, head: Position): Promise<void> {
    await this.table.update<Claim>(claim, { checked: toEventId(head) }, ['#token = :token', { token: claim.token }]);
  }

  /** Notes where the subscriber will be. `undefined` if the claim is gone. */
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

  /** Makes a bound claim a subscriber. `undefined` if a stop came meanwhile, which may have found nothing to remove. */
  async add(claim: Claim, { offset, stamp }: Position, terms: Terms): Promise<Subscriber | undefined> {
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
    const subscriber: Subscriber = { ...subscriberKeyOf(claim)!, ...fields, ...terms };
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

  /** Whether it still exists. */
  move(subscriber: Subscriber, { offset, stamp }: Position, isInStep: boolean): Promise<boolean> {
    return this.table.update<Subscriber>(subscriber, { offset, stamp, isInStep });
  }

  /** Removes a claim, and then its subscriber: in this order, either this or `add()` sees what the other did. */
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

  /** Call it after the connection's row is removed or closed, which a subscription that is starting looks at last. */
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
