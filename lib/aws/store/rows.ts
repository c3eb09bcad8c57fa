// What all rows have in common. Keys and attribute names are stored, so changing one needs a new FORMAT. A new
// attribute needs none, if it may be absent and an older function can safely ignore it.
import { createHash } from 'node:crypto';
import type { AttributeValue } from '@aws-sdk/client-dynamodb';

export const FORMAT = 1;
/**
 * API Gateway closes a socket after two hours. The extra five minutes allow for clock skew and a late `$disconnect`.
 */
export const CONNECTION_LIFE_MS = 125 * 60_000;
/** Well below DynamoDB's limit of 1024 bytes for a sort key. */
const MAX_KEY_BYTES = 512;

export interface Key {
  pk: string;
  sk: string;
}

export interface Row extends Key {
  /** Seconds since the epoch, as DynamoDB's TTL requires. */
  expireAt: number;
}

export type Item = Record<string, AttributeValue>;

/** Returns `kind#name`. A name that is too long for a key is replaced by its hash. */
export function keyOf(kind: string, name: string): string {
  if (Buffer.byteLength(name) <= MAX_KEY_BYTES) return `${kind}#${name}`;
  return `${kind}##${createHash('sha256').update(name).digest('base64url')}`;
}

export function expiryIn(ms: number): number {
  return Math.ceil((Date.now() + ms) / 1000);
}

/** Whether the row is unexpired. DynamoDB may delete a row days after its TTL. */
export function isLive(row: Row): boolean {
  return row.expireAt > Date.now() / 1000;
}

/** Rows are flat: text, numbers and booleans. Fields that are `undefined` are left out. */
export function toItem(fields: object, prefix = ''): Item {
  const item: Item = {};
  for (const [name, value] of Object.entries(fields)) {
    if (typeof value === 'string') item[prefix + name] = { S: value };
    else if (typeof value === 'number') item[prefix + name] = { N: String(value) };
    else if (typeof value === 'boolean') item[prefix + name] = { BOOL: value };
  }
  return item;
}

/** Throws for a row of another format, because skipping the row could lose events silently. */
export function toRow<T extends Row>(item: Item): T {
  const { v, ...row } = Object.fromEntries(
    Object.entries(item).map(([name, { S, N, BOOL }]) => [name, N === undefined ? (S ?? BOOL) : Number(N)]),
  );
  if (v === FORMAT) return row as unknown as T;
  throw new Error(
    `The row "${row.pk}" has the format ${v}, and this version of nestjs-trpc-gateway reads ${FORMAT}. Deploy one version to all functions that use the table.`,
  );
}
