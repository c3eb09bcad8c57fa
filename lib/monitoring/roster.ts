/** A member of a `Roster`. It belongs to one roster at most. */
export interface Listed {
  /** The member's place in its roster, which alone reads and writes it. */
  rosterIndex?: number;
}

/**
 * An unordered set for members that come and go with each call.
 *
 * A `Set` is much slower for that. When V8 resizes its table, the old table keeps its entries and points to the new
 * table. Once one table is in the old generation, every later one stays alive until a full collection, with all the
 * finished calls that it lists.
 */
export class Roster<T extends Listed> {
  private readonly members: T[] = [];

  get size(): number {
    return this.members.length;
  }

  add(member: T): void {
    if (!this.has(member)) member.rosterIndex = this.members.push(member) - 1;
  }

  /** Returns whether `member` was in the roster. */
  delete(member: T): boolean {
    if (!this.has(member)) return false;
    const last = this.members.pop()!;
    if (last !== member) this.members[(last.rosterIndex = member.rosterIndex!)] = last;
    return true;
  }

  /** Skips members that are deleted during the iteration, and those that are added during it. */
  *[Symbol.iterator](): Iterator<T> {
    for (const member of [...this.members]) if (this.has(member)) yield member;
  }

  private has(member: T): boolean {
    return member.rosterIndex !== undefined && this.members[member.rosterIndex] === member;
  }
}
