/** A member's id as JSON, and the member's state as a stored payload. Neither text holds a line break. */
export type StoredMember = readonly [id: string, state: string];

/** One node's claim that these members are connected to that node. */
export interface PresenceLease {
  readonly nodeId: string;
  readonly members: readonly StoredMember[];
  /** The lease expires after this time, unless the node writes the lease again. */
  readonly ttlMs: number;
  /** A new member is left out if the room already has this many members. */
  readonly maxMembers: number;
}

export interface StoredRoom {
  /** In no fixed order. */
  readonly members: StoredMember[];
  /** Whether this call may have added or removed a member. */
  readonly hasChanged: boolean;
  /** The time until the first lease expires. Unset for an empty room. */
  readonly expiresInMs: number | undefined;
}

/** The members of presence rooms. A member is in a room while any node's unexpired lease names that member. */
export interface PresenceStore {
  /**
   * Removes expired leases, replaces the node's lease with `lease` if one is given, and returns the room. A member that
   * is already in the room keeps its state.
   */
  sync(key: string, lease?: PresenceLease): Promise<StoredRoom>;
  /** Replaces a member's state. Returns `false`, and stores nothing, if the room has no such member. */
  update(key: string, member: StoredMember): Promise<boolean>;
}
