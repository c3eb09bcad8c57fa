import type { PresenceLease, PresenceStore, StoredMember, StoredRoom } from '../broker/presence-store.js';
import type { Commands } from './commands.js';
import type { Names } from './format.js';

/** Presence rooms in Redis. Both scripts are safe to repeat after a lost reply. */
export class RedisPresence implements PresenceStore {
  /** The newest state of each member that has an update in flight. */
  private readonly updating = new Map<string, { state: string; calls: number }>();

  constructor(private readonly connect: () => { readonly commands: Commands; names(key: string): Names }) {}

  sync(key: string, lease?: PresenceLease): Promise<StoredRoom> {
    const { commands, names } = this.connect();
    let attempts = 0;
    return commands.run({
      script: 'trpcPresenceSync',
      keys: [names(key).members],
      args() {
        attempts++;
        return lease ? [lease.nodeId, lease.ttlMs, lease.maxMembers, ...lease.members.flat()] : [];
      },
      read([changed, expiresInMs, ...idsAndStates]): StoredRoom {
        const members: StoredMember[] = [];
        for (let at = 0; at < idsAndStates.length; at += 2) members.push([idsAndStates[at]!, idsAndStates[at + 1]!]);
        // An earlier attempt may have made the change, and lost its reply.
        const hasChanged = changed === '1' || (lease !== undefined && attempts > 1);
        return { members, hasChanged, expiresInMs: expiresInMs ? Number(expiresInMs) : undefined };
      },
    });
  }

  /** Each attempt sends the member's newest state, because a repeated update can reach Redis after a later update. */
  async update(key: string, [id, state]: StoredMember): Promise<boolean> {
    const { commands, names } = this.connect();
    const name = `${key}\n${id}`;
    const newest = this.updating.get(name) ?? { state, calls: 0 };
    this.updating.set(name, newest);
    newest.state = state;
    newest.calls++;
    try {
      return await commands.run({
        script: 'trpcPresenceUpdate',
        keys: [names(key).members],
        args: () => [id, newest.state],
        read: (reply) => reply === '1',
      });
    } finally {
      if (--newest.calls === 0) this.updating.delete(name);
    }
  }
}
