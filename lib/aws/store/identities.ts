import { CONNECTION_LIFE_MS, expiryIn, keyOf, type Key, type Row } from './rows.js';
import type { Table } from './table.js';

/** Indexes a socket under one of the keys that `identify()` gave the socket. */
interface MemberRow extends Row {
  connectionId: string;
  /** Close events up to this offset came before the socket opened. */
  since: number;
}

/** The last close event of a key, for sockets that were not indexed yet when the event came. */
interface CloseRow extends Row {
  offset: number;
}

/**
 * The index of sockets by the keys of `identify()`. Indexing and closing both write first and read second, so when they
 * run concurrently at least one of them sees the other.
 */
export class Identities {
  constructor(private readonly table: Table) {}

  /** Indexes a socket. Returns `false` if `key` has been closed after the offset `since`. */
  async add(key: string, connectionId: string, since: number): Promise<boolean> {
    const expireAt = expiryIn(CONNECTION_LIFE_MS);
    await this.table.put<MemberRow>({ ...memberKeyOf(key, connectionId), connectionId, since, expireAt });
    const close = await this.table.get<CloseRow>(closeKeyOf(key));
    return !close || close.offset <= since;
  }

  /** Records the close event at `offset`, and returns the sockets that the event ends. */
  async close(key: string, offset: number): Promise<string[]> {
    const row: CloseRow = { ...closeKeyOf(key), offset, expireAt: expiryIn(CONNECTION_LIFE_MS) };
    const isNewest = 'attribute_not_exists(#pk) OR #offset <= :offset OR #expireAt <= :now';
    await this.table.put(row, [isNewest, { offset, now: Date.now() / 1000 }]);
    const members = (await this.table.all<MemberRow>(row.pk)).filter(({ sk }) => sk !== row.sk);
    return members.filter(({ since }) => since < offset).map(({ connectionId }) => connectionId);
  }

  remove(connectionId: string, keys: readonly string[]): Promise<void> {
    return this.table.removeAll(keys.map((key) => memberKeyOf(key, connectionId)));
  }
}

function closeKeyOf(key: string): Key {
  return { pk: keyOf('identity', key), sk: 'close' };
}

function memberKeyOf(key: string, connectionId: string): Key {
  return { pk: keyOf('identity', key), sk: keyOf('socket', connectionId) };
}
