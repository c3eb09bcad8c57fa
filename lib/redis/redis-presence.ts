import type { PresenceLease, PresenceStore, StoredMember, StoredRoom } from '../broker/presence-store.js';
import type { Commands } from './commands.js';
import type { Names } from './format.js';

/** Presence rooms in Redis. Both scripts are safe to repeat after a lost reply. */
export class RedisPresence implements PresenceStore {
  constructor(private readonly connect: () => { readonly commands: Commands; names(key: string): Names }) {}

  sync(key: string, lease?: PresenceLease): Promise<StoredRoom> {
    const { commands, names } = this.connect();
    return commands.run({
      script: 'trpcPresenceSync',
      keys: [names(key).members],
      args: () => (lease ? [lease.nodeId, lease.ttlMs, lease.maxMembers, ...lease.members.flat()] : []),
      read([hasChanged, expiresInMs, ...idsAndStates]): StoredRoom {
        const members: StoredMember[] = [];
        for (let at = 0; at < idsAndStates.length; at += 2) members.push([idsAndStates[at]!, idsAndStates[at + 1]!]);
        return { members, hasChanged: hasChanged === '1', expiresInMs: expiresInMs ? Number(expiresInMs) : undefined };
      },
    });
  }

  update(key: string, member: StoredMember): Promise<boolean> {
    const { commands, names } = this.connect();
    return commands.run({
      script: 'trpcPresenceUpdate',
      keys: [names(key).members],
      args: () => [...member],
      read: (reply) => reply === '1',
    });
  }
}
