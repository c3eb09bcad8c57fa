import { TRPCError } from '@trpc/server';
import { collectorStorage, type DependencyCollector } from '../../call/origin/watch-read.js';
import type { LiveQuery } from './live-query.js';

/** Collects the tags of one read. */
export class Collector implements DependencyCollector {
  readonly keys = new Set<string>();
  /** The tags that guards named, if this read ran the guards. */
  guardKeys: Set<string> | undefined;
  isInGuards = false;
  isOpen = true;
  private refusal: TRPCError | undefined;

  constructor(private readonly query: LiveQuery) {}

  dependOn(key: string): void {
    const keys = this.isInGuards ? (this.guardKeys ??= new Set()) : this.keys;
    const count = this.keys.size + (this.guardKeys?.size ?? 0);
    if (count >= this.query.settings.maxDependencies && !keys.has(key)) throw (this.refusal ??= this.refuse());
    keys.add(key);
  }

  /** Runs `read` inside the app's `aroundRead`, with this collector as the current one. */
  async run<T>(read: () => Promise<T>): Promise<T> {
    try {
      const result = await collectorStorage.run(this, () => this.query.settings.aroundRead(read));
      // The app may have caught the refusal. The watch would then miss the changes of that tag.
      if (this.refusal) throw this.refusal;
      return result;
    } finally {
      this.isOpen = false;
    }
  }

  private refuse(): TRPCError {
    const { query } = this;
    const message = `One read of ${query.target.where} depends on more than ${query.settings.maxDependencies} tags (live.maxDependencies). Depend on one tag for the whole list, or raise that option.`;
    query.services.inFlight.countRefusal('maxDependencies');
    query.warnOnce(message);
    return new TRPCError({ code: 'PAYLOAD_TOO_LARGE', message });
  }
}
