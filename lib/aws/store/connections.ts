import type { TRPC_ERROR_CODE_KEY } from '@trpc/server';
import { newStamp } from '../../broker/position.js';
import type { Row, Key } from './rows.js';
import { CONNECTION_LIFE_MS, expiryIn, keyOf } from './rows.js';
import type { Table } from './table.js';

/** How long the row of a lost socket is kept for `$disconnect`, which needs the row to run the `onDisconnect` hook. */
const DISCONNECT_WAIT_MS = 60_000;
const CONNECTION = 'connection';

/** What a later invocation needs in order to build a socket's context again. */
export interface ConnectionRow extends Row {
  /** The headers as JSON. */
  headers: string;
  url: string;
  ip: string | undefined;
  hasHooks: boolean;
  /**
   * Random text, set by the single invocation that may process `connectionParams`. The name is part of the stored
   * format.
   */
  greeter?: string;
  /**
   * The `connectionParams` as JSON, which may be `null`. Set after the first context was built and `onConnect` has run.
   */
  params?: string;
  /** The serialised error that the socket's calls get, if the first context could not be built. */
  refusal?: string;
  /** The code of `refusal`. Rows of the first release lack this attribute. */
  refusalCode?: TRPC_ERROR_CODE_KEY;
  /** Once set, this flag is never cleared. */
  isClosed?: true;
  /** In an app with `identify()`: the offset of the last close event before the socket opened. */
  since?: number;
  /** The keys from `identify()` as JSON, even if the list is empty. */
  keys?: string;
  /** The `expiresAt` from `identify()`, in milliseconds since the epoch. */
  endsAt?: number;
}

export type Handshake = Pick<ConnectionRow, 'params' | 'refusal' | 'refusalCode' | 'isClosed' | 'keys' | 'endsAt'>;

/** Whether the `expiresAt` from `identify()` has passed. */
export function hasExpired({ endsAt = Infinity }: Pick<ConnectionRow, 'endsAt'>): boolean {
  return endsAt <= Date.now();
}

export function keysOf(row: Pick<ConnectionRow, 'keys'> | undefined): string[] {
  return JSON.parse(row?.keys ?? '[]');
}

/** Reads and writes the row of each socket. The row's partition also holds the claims of the socket's subscriptions. */
export class Connections {
  constructor(private readonly table: Table) {}

  add(id: string, fields: Omit<ConnectionRow, keyof Row>): Promise<boolean> {
    return this.table.put({ ...rowKeyOf(id), ...fields, expireAt: expiryIn(CONNECTION_LIFE_MS) });
  }

  get(id: string): Promise<ConnectionRow | undefined> {
    return this.table.get(rowKeyOf(id));
  }

  /** Returns `true` to only one caller, so that a client cannot change its identity or make `onConnect` run twice. */
  beginHandshake(id: string): Promise<boolean> {
    const isFirst = 'attribute_not_exists(#greeter) OR #greeter = :greeter';
    return this.table.update<ConnectionRow>(rowKeyOf(id), { greeter: newStamp() }, [isFirst]);
  }

  /** Stores the handshake. Returns `false` if the socket's row has been removed meanwhile. */
  endHandshake(id: string, handshake: Handshake): Promise<boolean> {
    return this.table.update<ConnectionRow>(rowKeyOf(id), handshake);
  }

  async markClosed(id: string): Promise<void> {
    await this.table.update<ConnectionRow>(rowKeyOf(id), { isClosed: true });
  }

  /** Removes the row, and returns it to only one caller. */
  remove(id: string): Promise<ConnectionRow | undefined> {
    return this.table.remove(rowKeyOf(id));
  }

  /**
   * For a socket that is gone, whose `$disconnect` may never come. Removes and returns the row, unless a hook still
   * needs the row.
   */
  async retire(id: string): Promise<ConnectionRow | undefined> {
    const row = await this.table.remove<ConnectionRow>(rowKeyOf(id), ['#hasHooks = :no', { no: false }]);
    if (row) return row;
    await this.table.update<ConnectionRow>(rowKeyOf(id), { isClosed: true, expireAt: expiryIn(DISCONNECT_WAIT_MS) });
    return undefined;
  }
}

export function partitionOfConnection(id: string): string {
  return keyOf(CONNECTION, id);
}

function rowKeyOf(id: string): Key {
  return { pk: partitionOfConnection(id), sk: CONNECTION };
}
