import { AsyncLocalStorage } from 'node:async_hooks';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { TagPublisher } from './tag-publisher.js';

/** A call that ends sooner publishes each key once, and so causes one read. */
const EARLY_PUBLISH_MS = 250;

const storage = new AsyncLocalStorage<WriteScope>();

/**
 * A query, a mutation or the work of `aroundTransaction()`. Its invalidations may come before its commit, so each is
 * published when the scope ends. A scope that runs for long also publishes them early.
 */
export class WriteScope {
  private keys: Set<string> | undefined;
  /** The keys that the timer will publish. */
  private earlyKeys: Set<string> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isOpen = true;

  private constructor(
    private readonly publisher: TagPublisher,
    private readonly parent: WriteScope | undefined,
  ) {}

  /** The innermost scope of this app that has not ended. */
  static current(publisher: TagPublisher): WriteScope | undefined {
    return WriteScope.firstOpen(storage.getStore(), publisher);
  }

  /** Runs `work` in a new scope. The result waits until the scope's invalidations are published. */
  static async run<T>(publisher: TagPublisher, work: () => T): Promise<Awaited<T>> {
    const scope = new WriteScope(publisher, WriteScope.current(publisher));
    try {
      return await storage.run(scope, work);
    } finally {
      const publishing = scope.end();
      if (publishing) await publishing;
    }
  }

  private static firstOpen(innermost: WriteScope | undefined, publisher: TagPublisher): WriteScope | undefined {
    let scope = innermost;
    while (scope && !scope.isOpen) scope = scope.parent;
    return scope?.publisher === publisher ? scope : undefined;
  }

  add(key: string): void {
    (this.keys ??= new Set()).add(key);
    (this.earlyKeys ??= new Set()).add(key);
    this.timer ??= inEmptyAsyncContext(() => setTimeout(() => this.publishEarly(), EARLY_PUBLISH_MS));
  }

  private publishEarly(): void {
    void this.publisher.publish(this.earlyKeys as Set<string>);
    this.earlyKeys = this.timer = undefined;
  }

  private end(): Promise<void> | undefined {
    const { keys } = this;
    this.isOpen = false;
    if (!keys) return undefined;
    clearTimeout(this.timer);
    this.keys = this.earlyKeys = undefined;
    // The transaction may belong to an enclosing scope, which has not committed yet.
    const outer = WriteScope.firstOpen(this.parent, this.publisher);
    if (outer) for (const key of keys) (outer.keys ??= new Set()).add(key);
    return this.publisher.publish(keys);
  }
}
