/** An item that takes up memory, as a node of the budget's linked list. */
export interface Held {
  readonly bytes: number;
  older: Held | undefined;
  newer: Held | undefined;
}

/** Counts the bytes of items against a limit, and keeps the items in order of their last use. */
export class Budget<THeld extends Held> {
  private bytes = 0;
  private oldest: Held | undefined;
  private newest: Held | undefined;

  constructor(private readonly maxBytes: number) {}

  /**
   * The item to remove next, while the limit is exceeded. The newest item stays, because the broker is still working on
   * it.
   */
  get surplus(): THeld | undefined {
    return this.bytes > this.maxBytes && this.oldest !== this.newest ? (this.oldest as THeld) : undefined;
  }

  /** Adds `held` as the newest item, or moves `held` to that place. */
  renew(held: THeld): void {
    this.remove(held);
    this.bytes += held.bytes;
    held.older = this.newest;
    if (this.newest) this.newest.newer = held;
    else this.oldest = held;
    this.newest = held;
  }

  /** Does nothing for an item that is not in the budget. */
  remove(held: THeld): void {
    const { older, newer } = held;
    if (!older && this.oldest !== held) return;
    this.bytes -= held.bytes;
    if (older) older.newer = newer;
    else this.oldest = newer;
    if (newer) newer.older = older;
    else this.newest = older;
    held.older = held.newer = undefined;
  }
}
