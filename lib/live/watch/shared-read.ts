import { isDeepStrictEqual } from 'node:util';
import type { Revision } from '../../protocol/patches/revision.js';
import { whenAbandoned, type ReadSlot } from '../../scheduling/read-queue.js';
import { copyValue } from '../../values/copy-value.js';
import { Dependencies } from '../tags/tag-index.js';
import { Collector } from './collector.js';
import type { LiveQuery } from './live-query.js';
import { ReadLoop } from './read-loop.js';
import { requireWholeResult } from './whole-result.js';
import { PacedLoop } from '../../scheduling/paced-loop.js';

/** The outcome of one run of a shared method. */
export interface SharedResult {
  /** On the clock of the tag index. */
  readonly beganAt: number;
  /** A private copy of the method's result. Never change it. */
  readonly value: unknown;
  readonly failure: { error: unknown } | undefined;
  /** The value after `output`, for watchers whose result nothing else changes. Unset if there are none, or if that failed. */
  readonly revision: Revision | undefined;
}

export interface Member {
  /** Whether the watcher's own middlewares or interceptors must see each result. */
  readonly isPerCaller: boolean;
  onSharedResult(): void;
}

/** Runs a shared method for all watchers of this node that call it with equal arguments. */
export class SharedRead {
  latest: SharedResult | undefined;
  /** When the last run began that members must take up. A run for a new member that changed nothing does not count. */
  announcedAt = 0;
  readonly dependencies: Dependencies;
  private readonly members = new Set<Member>();
  private readonly notifyAll = new PacedLoop(this.members, (member) => member.onSharedResult());
  private readonly loop: ReadLoop;
  private readonly waiters = new Map<Member, { since: number; resolve(result: SharedResult | undefined): void }>();
  private slot: ReadSlot | undefined;
  /** When the running run began, or 0 between runs. */
  private runningSince = 0;
  private isStale = false;
  private lastRevision: Revision | undefined;

  constructor(
    private readonly query: LiveQuery,
    private readonly path: string,
    private readonly callMethod: () => Promise<unknown>,
    /** After this call, new watchers start a new shared read. */
    private readonly stopAdmitting: () => void,
  ) {
    this.loop = new ReadLoop(query, this);
    this.dependencies = new Dependencies(query.services.tags.index, () => this.onRefreshDue());
  }

  join(member: Member): void {
    this.members.add(member);
  }

  leave(member: Member): void {
    this.waiters.get(member)?.resolve(undefined);
    this.waiters.delete(member);
    if (!this.members.delete(member) || this.members.size > 0) return;
    this.stopAdmitting();
    this.loop.stop();
    this.slot?.cancel();
    this.dependencies.clear();
    if (this.loop.current) this.query.services.inFlight.delayShutdownUntil(whenAbandoned(this.loop.current));
  }

  /** The latest result, if its run began after `since`. */
  resultSince(since: number): SharedResult | undefined {
    return this.latest && this.latest.beganAt > since ? this.latest : undefined;
  }

  /** The result of the first run that begins after `since`. Resolves with `undefined` if the member leaves first. */
  nextResult(member: Member, since: number): Promise<SharedResult | undefined> {
    // An interceptor may call its handler twice at once.
    const earlier = this.waiters.get(member);
    const result = new Promise<SharedResult | undefined>((resolve) => {
      this.waiters.set(member, { since, resolve: (next) => (earlier?.resolve(next), resolve(next)) });
    });
    if (this.runningSince < since) this.loop.requestNow();
    return result;
  }

  /** Returns the first of consecutive equal revisions, so that their watchers share one patch and one encoded frame. */
  intern(revision: Revision): Revision {
    if (this.lastRevision?.id !== revision.id) this.lastRevision = revision;
    return this.lastRevision;
  }

  onRefreshDue(): void {
    this.isStale = true;
    this.loop.request();
  }

  async read(): Promise<void> {
    const { query } = this;
    const slot = (this.slot = query.services.reads.request(this, query.target.where));
    // A run that hangs must not keep every later watcher from its first value.
    slot.onSlow = this.stopAdmitting;
    if (!(await slot.granted) || this.members.size === 0) return slot.release();
    const wasStale = this.isStale;
    this.isStale = false;
    this.loop.begin();
    const beganAt = (this.runningSince = query.services.tags.index.now());
    const collector = new Collector(query);
    let value: unknown;
    let failure: SharedResult['failure'];
    try {
      const result = await slot.run(() => query.traced(this.path, true, () => collector.run(this.callMethod)));
      value = copyValue(requireWholeResult(result, query.target.where));
    } catch (error) {
      failure = { error };
    }
    slot.release();
    const revision = failure ? undefined : await this.revisionOf(value);
    if (this.members.size === 0) return;
    const result = { beganAt, value, failure, revision };
    this.runningSince = 0;
    this.resolveWaiters(result);
    // A run that only a new member asked for fails only that member. The others still hold a current value.
    if (failure && !wasStale && this.latest) return;
    this.dependencies.replace(collector.keys, beganAt);
    this.announce(result, wasStale);
  }

  /** After a failure here, each watcher runs its own pipeline, where its exception filters see the error. */
  private async revisionOf(value: unknown): Promise<Revision | undefined> {
    const { query } = this;
    try {
      for (const { isPerCaller } of this.members) {
        if (isPerCaller) continue;
        return this.intern(query.revisionOf(query.checkOutput ? await query.checkOutput(copyValue(value)) : value));
      }
    } catch {
      // Reported by the watchers.
    }
    return undefined;
  }

  private resolveWaiters(result: SharedResult): void {
    for (const [member, { since, resolve }] of this.waiters) {
      if (since > result.beganAt) continue;
      this.waiters.delete(member);
      resolve(result);
    }
  }

  private announce(result: SharedResult, wasStale: boolean): void {
    const previous = this.latest;
    this.latest = result;
    if (!wasStale && previous && !previous.failure && isDeepStrictEqual(previous.value, result.value)) return;
    this.announcedAt = result.beganAt;
    this.notifyAll.run();
  }
}
