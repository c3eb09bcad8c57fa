import { EventEmitter } from 'node:events';
import { types } from 'node:util';
import { probeReach } from '../../reaches/reach.js';

/** Finds `ctx.users` and `ctx.loaders.users`. */
const MAX_DEPTH = 2;

/**
 * Empties the cache of each DataLoader that `owner` holds. The context provider, HTTP middleware and guards do not run
 * for every read, so a loader that they made would answer a read with the rows of an earlier read.
 */
export function clearDataLoaders(owner: object | undefined, depth = 1): void {
  if (!owner) return;
  const fields = types.isMap(owner) ? owner.values() : Reflect.ownKeys(owner).map((key) => dataField(owner, key));
  for (const field of fields) {
    // A proxy, such as Prisma's client, may answer to any method name.
    if (typeof field !== 'object' || field === null || types.isProxy(field)) continue;
    if (isDataLoader(field)) field.clearAll();
    else if (depth < MAX_DEPTH && mayHoldLoaders(field)) clearDataLoaders(field, depth + 1);
  }
}

/** Does not call a getter, which may throw or do work. */
function dataField(owner: object, key: PropertyKey): unknown {
  return Object.getOwnPropertyDescriptor(owner, key)?.value;
}

/** `dataloader` is not a dependency, so an instance is recognised by its methods. */
function isDataLoader(value: { loadMany?: unknown; clearAll?: unknown }): value is { clearAll(): unknown } {
  const hasMethods = typeof value.loadMany === 'function' && typeof value.clearAll === 'function';
  if (hasMethods || value.constructor?.name !== 'DataLoader') return hasMethods;
  return probeReach(false, {
    package: 'dataloader',
    member: 'loadMany() and clearAll() on a DataLoader',
    loss: 'a live query may read rows that an earlier read has cached',
  });
}

/** Sockets, responses, lists and buffers have many fields and no loader. */
function mayHoldLoaders(value: object): boolean {
  return !(value instanceof EventEmitter || Array.isArray(value) || ArrayBuffer.isView(value));
}
