import { AsyncLocalStorage } from 'node:async_hooks';
import { types } from 'node:util';
import type { Steps } from '../../scheduling/steps.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { isPlainObject } from '../../values/plain-object.js';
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
  private hasEnded = false;
  /** The method's promises that have not settled. They keep the scope open after its call has ended. */
  private pending = 0;

  private constructor(
    private readonly publisher: TagPublisher,
    private readonly parent: WriteScope | undefined,
  ) {}

  /** The innermost scope of this app that has not ended. */
  static current(publisher: TagPublisher): WriteScope | undefined {
    return WriteScope.firstOpen(storage.getStore(), publisher);
  }

  /** Runs `work` in a new scope. The result waits until the scope's invalidations are published. */
  static *run<T>(publisher: TagPublisher, work: () => T): Steps<Awaited<T>> {
    const scope = new WriteScope(publisher, WriteScope.current(publisher));
    try {
      return (yield storage.run(scope, work)) as Awaited<T>;
    } finally {
      const publishing = scope.end();
      if (publishing) yield publishing;
    }
  }

  /**
   * Makes the current scope last as long as the method that returned `result`, and returns what to use in its place.
   * A method can commit after its call has replied: past an interceptor's timeout, or while its result is streamed.
   */
  static coverMethod(publisher: TagPublisher, result: unknown): unknown {
    const scope = WriteScope.current(publisher);
    if (!scope) return result;
    if (!types.isPromise(result)) return scope.coverLateParts(result);
    scope.pending++;
    return result.then(
      (value) => {
        try {
          return scope.coverLateParts(value);
        } finally {
          scope.onSettled();
        }
      },
      (error) => {
        scope.onSettled();
        throw error;
      },
    );
  }

  private static firstOpen(innermost: WriteScope | undefined, publisher: TagPublisher): WriteScope | undefined {
    let scope = innermost;
    while (scope && !scope.isOpen) scope = scope.parent;
    return scope?.publisher === publisher ? scope : undefined;
  }

  private get isOpen(): boolean {
    return !this.hasEnded || this.pending > 0;
  }

  add(key: string): void {
    (this.keys ??= new Set()).add(key);
    (this.earlyKeys ??= new Set()).add(key);
    this.timer ??= inEmptyAsyncContext(() => setTimeout(() => this.publishEarly(), EARLY_PUBLISH_MS));
  }

  private coverLateParts(value: unknown): unknown {
    if (types.isGeneratorObject(value) && Symbol.asyncIterator in value) {
      return new WriteScope(this.publisher, this.parent).iterate(value as unknown as AsyncGenerator);
    }
    if (!isPlainObject(value)) return value;
    for (const field of Object.values(value)) {
      if (typeof field !== 'object' || !types.isPromise(field)) continue;
      const onSettled = (): void => this.onSettled();
      this.pending++;
      field.then(onSettled, onSettled);
    }
    return value;
  }

  /** Runs every step of `generator` in this scope, which ends with the generator. */
  private async *iterate(generator: AsyncGenerator): AsyncGenerator {
    const steps: AsyncIterator<unknown> = {
      next: () => storage.run(this, () => generator.next()),
      return: (value) => storage.run(this, () => generator.return(value)),
    };
    try {
      return yield* { [Symbol.asyncIterator]: () => steps };
    } finally {
      await this.end();
    }
  }

  private onSettled(): void {
    if (--this.pending === 0 && this.hasEnded) void this.end();
  }

  private publishEarly(): void {
    void this.publisher.publish(this.earlyKeys as Set<string>);
    this.earlyKeys = this.timer = undefined;
  }

  private end(): Promise<void> | undefined {
    const { keys } = this;
    this.hasEnded = true;
    if (!keys) return undefined;
    clearTimeout(this.timer);
    this.earlyKeys = this.timer = undefined;
    if (!this.isOpen) this.keys = undefined;
    // The transaction may belong to an enclosing scope, which has not committed yet.
    const outer = WriteScope.firstOpen(this.parent, this.publisher);
    if (outer) for (const key of keys) (outer.keys ??= new Set()).add(key);
    return this.publisher.publish(keys);
  }
}
