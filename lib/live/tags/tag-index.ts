/** The index remembers the changes of at least this many keys, and of at most twice as many. */
const KEYS_PER_GENERATION = 10_000;

/**
 * The tags that one read named. The set is replaced after each read, and `onChange` is called when one of the tags
 * changes. `onChange` must not throw or replace dependencies synchronously.
 */
export class Dependencies {
  private keys: ReadonlySet<string> = NO_KEYS;

  constructor(
    private readonly index: TagIndex,
    readonly onChange: () => void,
  ) {}

  get isEmpty(): boolean {
    return this.keys.size === 0;
  }

  /** Depends on `keys` from now on. Calls `onChange` at once if one of them changed after the read began. */
  replace(keys: ReadonlySet<string>, readBeganAt: number): void {
    const { index, keys: previous } = this;
    this.keys = keys;
    let hasChanged = false;
    for (const key of previous) if (!keys.has(key)) index.remove(key, this);
    for (const key of keys) {
      if (!previous.has(key)) index.add(key, this);
      hasChanged ||= index.hasChangedSince(key, readBeganAt);
    }
    if (hasChanged) this.onChange();
  }

  clear(): void {
    this.replace(NO_KEYS, 0);
  }
}

const NO_KEYS: ReadonlySet<string> = new Set();

/**
 * Who on this node depends on which tag, and when each tag last changed. A read may name a tag after it has read the
 * database, so the index remembers recent changes of tags that nobody depends on yet.
 */
export class TagIndex {
  private readonly dependents = new Map<string, Set<Dependencies>>();
  private recent = new Map<string, number>();
  private older = new Map<string, number>();
  private recentSince = 0;
  /** Any key may have changed at this time or before. */
  private forgottenAt = 0;
  private clock = 0;

  /** A time on this node's logical clock. Each call returns a later one. */
  now(): number {
    return ++this.clock;
  }

  hasChangedSince(key: string, time: number): boolean {
    return this.forgottenAt > time || (this.recent.get(key) ?? this.older.get(key) ?? 0) > time;
  }

  change(keys: Iterable<string>): void {
    const time = this.now();
    for (const key of keys) {
      if (this.recent.size >= KEYS_PER_GENERATION) this.startGeneration(time);
      this.recent.set(key, time);
      this.dependents.get(key)?.forEach((dependencies) => dependencies.onChange());
    }
  }

  /** Treats every tag as changed, because changes may have been missed. */
  changeAll(): void {
    this.forgottenAt = this.now();
    for (const all of this.dependents.values()) all.forEach((dependencies) => dependencies.onChange());
  }

  add(key: string, dependencies: Dependencies): void {
    const all = this.dependents.get(key);
    if (all) all.add(dependencies);
    else this.dependents.set(key, new Set([dependencies]));
  }

  remove(key: string, dependencies: Dependencies): void {
    const all = this.dependents.get(key);
    if (all?.delete(dependencies) && all.size === 0) this.dependents.delete(key);
  }

  private startGeneration(time: number): void {
    this.forgottenAt = Math.max(this.forgottenAt, this.recentSince);
    this.older = this.recent;
    this.recent = new Map();
    this.recentSince = time;
  }
}
