import { performance } from 'node:perf_hooks';
import type { PresenceLease, PresenceStore, StoredMember, StoredRoom } from '../../broker/presence-store.js';

interface Room {
  readonly states: Map<string, string>;
  readonly leases: Map<string, { ids: string[]; expiresAt: number }>;
}

/** Presence rooms in this process. A room is freed by the `sync` that finds it empty. */
export class MemoryPresence implements PresenceStore {
  private readonly rooms = new Map<string, Room>();

  async sync(key: string, lease?: PresenceLease): Promise<StoredRoom> {
    const room: Room = this.rooms.get(key) ?? { states: new Map(), leases: new Map() };
    const { states, leases } = room;
    const now = performance.now();
    for (const [nodeId, { expiresAt }] of leases) if (expiresAt <= now) leases.delete(nodeId);
    let hasChanged = removeUnleased(room);

    if (lease) {
      const written = { ids: lease.members.map(([id]) => id), expiresAt: now + lease.ttlMs };
      leases.set(lease.nodeId, written);
      hasChanged = removeUnleased(room) || hasChanged;
      for (const [id, state] of lease.members) {
        if (states.has(id) || states.size >= lease.maxMembers) continue;
        states.set(id, state);
        hasChanged = true;
      }
      written.ids = written.ids.filter((id) => states.has(id));
      if (written.ids.length === 0) leases.delete(lease.nodeId);
    }

    if (states.size > 0) this.rooms.set(key, room);
    else this.rooms.delete(key);
    const expiries = [...leases.values()].map(({ expiresAt }) => expiresAt - now);
    return { members: [...states], hasChanged, expiresInMs: expiries.length > 0 ? Math.min(...expiries) : undefined };
  }

  async update(key: string, [id, state]: StoredMember): Promise<boolean> {
    const states = this.rooms.get(key)?.states;
    if (!states?.has(id)) return false;
    states.set(id, state);
    return true;
  }
}

/** Returns whether a member was removed. */
function removeUnleased({ states, leases }: Room): boolean {
  const leased = new Set([...leases.values()].flatMap(({ ids }) => ids));
  const before = states.size;
  for (const id of states.keys()) if (!leased.has(id)) states.delete(id);
  return states.size < before;
}
