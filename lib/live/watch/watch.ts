import { AsyncResource } from 'node:async_hooks';
import type { Call } from '../../call/call.js';
import { ClientCall } from '../../call/origin/client-call.js';
import type { GuardStep, WatchRead } from '../../call/origin/watch-read.js';
import type { Pipeline } from '../../call/pipeline/pipeline.js';
import { enclosingSlot, whenAbandoned, type ReadSlot } from '../../scheduling/read-queue.js';
import { copyValue } from '../../streams/copy-value.js';
import { Dependencies } from '../tags/tag-index.js';
import { Collector } from './collector.js';
import { GuardEffects, type ClsService } from './guard-effects.js';
import type { LiveQuery } from './live-query.js';
import { ReadLoop } from './read-loop.js';
import { ReadOrigin } from './read-origin.js';
import type { Member, SharedRead, SharedResult } from './shared-read.js';
import { WatchFeed } from './watch-feed.js';
import { requireWholeResult } from './whole-result.js';

/** One run of the query's pipeline for a watch. */
export interface Read extends WatchRead {
  /** Stands in for a shared method: resolves with a copy of the result of `shared`. */
  resultOf(shared: () => SharedRead): Promise<unknown>;
}

/**
 * One client's watch of a live query. It runs the query's pipeline again whenever a dependency changes. If the method
 * is shared and nothing else can change this caller's result, it takes the shared result without running the pipeline.
 */
export class Watch implements Member {
  readonly feed: WatchFeed;
  isPerCaller = true;
  /** The async context of the app's HTTP middleware, in which every read runs. */
  private readonly scope = new AsyncResource('TRPCWatch');
  private readonly parentSlot = enclosingSlot();
  private readonly loop: ReadLoop;
  private readonly dependencies: Dependencies;
  private readonly guardDependencies: Dependencies;
  private readonly guardEffects: GuardEffects;
  private mustRunGuards = true;
  private slot: ReadSlot | undefined;
  private running: ReadOrigin | undefined;
  /** Set until the first read has ended. */
  private firstRead: { resolve(): void; reject(error: unknown): void } | undefined;
  private shared: SharedRead | undefined;
  /** A shared result must come from a run that began after this time. */
  private joinedAt = 0;
  /** When the run began whose shared result this watch took last. */
  private takenAt = 0;
  /** `takenAt` of the value that went to the feed last. */
  private pushedAt = 0;
  private isClosed = false;

  constructor(
    private readonly query: LiveQuery,
    private readonly pipeline: Pipeline,
    private readonly call: Call,
    cls: ClsService | undefined,
  ) {
    const { index } = query.services.tags;
    const clientFormat = call.resumeState?.wantsPatches ? 'patches' : 'values';
    const format = call.origin instanceof ClientCall ? clientFormat : 'results';
    this.feed = new WatchFeed(format, query.isShared, () => this.close());
    this.loop = new ReadLoop(query.isShared ? { throttleMs: query.throttleMs, refreshMs: undefined } : query, this);
    this.dependencies = new Dependencies(index, () => this.loop.request());
    this.guardDependencies = new Dependencies(index, () => this.recheckGuards());
    this.guardEffects = new GuardEffects(call, cls);
  }

  /** Resolves when the feed has the first value, or the watch is closed. Rejects with the error of the first read. */
  start(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.firstRead = { resolve, reject };
      if (this.isClosed) resolve();
      else this.loop.requestNow();
    });
  }

  /** Returns a promise if a read is still running. Shutdown waits a short time for that read. */
  close(): Promise<void> | undefined {
    if (this.isClosed) return undefined;
    this.isClosed = true;
    this.loop.stop();
    this.slot?.cancel();
    this.running?.cancellation.abort();
    this.dependencies.clear();
    this.guardDependencies.clear();
    this.shared?.leave(this);
    this.firstRead?.resolve();
    return this.loop.current && whenAbandoned(this.loop.current);
  }

  onRefreshDue(): void {
    this.loop.request();
  }

  /** A shared result may have arrived during the read that has just ended. */
  onIdle(): void {
    this.onSharedResult();
  }

  onSharedResult(): void {
    const { shared } = this;
    if (!shared || this.loop.current || shared.announcedAt <= Math.max(this.takenAt, this.joinedAt)) return;
    const { beganAt, revision } = shared.latest as SharedResult;
    if (this.isPerCaller || !revision || this.mustRunGuards) return this.loop.requestNow();
    this.takenAt = beganAt;
    if (this.guardDependencies.isEmpty) return this.feed.push(revision);
    void this.isStillAllowed().then((isAllowed) => {
      // A read that began meanwhile takes this result or a later one.
      if (!isAllowed || this.loop.current || beganAt <= this.pushedAt) return;
      this.pushedAt = beganAt;
      this.feed.push(revision);
    });
  }

  async read(): Promise<void> {
    const { query } = this;
    try {
      if (!(await this.takeSlot())) return;
      this.loop.begin();
      const runsGuards = this.mustRunGuards;
      this.mustRunGuards = false;
      const result = requireWholeResult(await this.runPipeline(runsGuards), query.target.where);
      this.slot?.release();
      if (this.isClosed) return;
      const revision = query.revisionOf(result);
      if (!runsGuards && !this.guardDependencies.isEmpty && !(await this.isStillAllowed())) return;
      this.pushedAt = this.takenAt;
      this.feed.push(this.shared?.intern(revision) ?? revision, result);
      this.warnIfNeverRead();
      this.firstRead?.resolve();
      this.firstRead = undefined;
    } catch (error) {
      this.fail(error);
    } finally {
      this.slot?.release();
      this.slot = this.running = undefined;
    }
  }

  private async takeSlot(): Promise<boolean> {
    const { services, target } = this.query;
    this.slot = services.reads.request(this.call.origin.caller, target.where, this.parentSlot);
    return (await this.slot.granted) && !this.isClosed;
  }

  private async runPipeline(runsGuards: boolean): Promise<unknown> {
    const { query, call } = this;
    const { path, batchIndex } = call;
    const beganAt = query.services.tags.index.now();
    const collector = new Collector(query);
    let hasUsedShared = false;
    let hasPassedGuards = false;
    const read: Read = {
      passGuards: async (step) => {
        await this.passGuards(step, runsGuards ? collector : undefined);
        hasPassedGuards = true;
      },
      resultOf: (shared) => ((hasUsedShared = true), this.sharedValue(shared, beganAt)),
    };
    const origin = (this.running = new ReadOrigin(call, path, call.rawInput, read, this.firstRead !== undefined));
    // The method may change its input.
    const getRawInput = async (): Promise<unknown> => {
      if (call.inputError) throw call.inputError;
      return copyValue(call.rawInput);
    };
    const run = (): Promise<unknown> =>
      this.pipeline({ ctx: origin, path, type: 'query', batchIndex, signal: undefined, getRawInput });
    const result = await this.inWatchScope(() => query.traced(path, false, () => collector.run(run)));
    if (this.isClosed) return result;
    // A middleware may answer without calling the guards, or turn their refusal into a result.
    if (runsGuards && !hasPassedGuards) this.mustRunGuards = true;
    if (!hasUsedShared) this.leaveShared();
    this.dependencies.replace(collector.keys, beganAt);
    if (runsGuards) this.guardDependencies.replace(collector.guardKeys ?? new Set(), beganAt);
    return result;
  }

  /** The inner resource keeps `AsyncLocalStorage.enterWith()` in one read from reaching the next. */
  private inWatchScope<T>(read: () => T): T {
    const slot = this.slot as ReadSlot;
    return this.scope.runInAsyncScope(() =>
      new AsyncResource('TRPCRead').runInAsyncScope(() => slot.run(() => this.guardEffects.inOwnStore(read))),
    );
  }

  /** `collector` is set if this read must run the guards. */
  private async passGuards(step: GuardStep, collector: Collector | undefined): Promise<void> {
    this.isPerCaller = step.isPerCaller || !(this.call.origin instanceof ClientCall);
    if (!collector) return this.guardEffects.replay(step);
    collector.isInGuards = true;
    try {
      await this.guardEffects.record(step);
    } finally {
      collector.isInGuards = false;
    }
  }

  private recheckGuards(): void {
    this.mustRunGuards = true;
    this.loop.request();
  }

  /**
   * Whether a result that skipped the guards may be sent. A change of a guard's tag may have reached the broker and not
   * yet this node, so the node catches up first. In any doubt, a new read runs the guards.
   */
  private async isStillAllowed(): Promise<boolean> {
    const isCaughtUp = await this.query.services.tags.listener.catchUp();
    if (isCaughtUp && !this.mustRunGuards) return !this.isClosed;
    this.recheckGuards();
    return false;
  }

  private async sharedValue(find: () => SharedRead, readBeganAt: number): Promise<unknown> {
    if (this.isClosed) throw this.call.signal.reason;
    const shared = find();
    if (shared !== this.shared) {
      this.leaveShared();
      this.shared = shared;
      this.joinedAt = readBeganAt;
      shared.join(this);
    }
    let result = shared.resultSince(this.joinedAt);
    if (!result) {
      // The shared run takes a slot of its own. Watchers that wait for it hold none, so any number can join one run.
      this.slot?.release();
      result = await shared.nextResult(this, this.joinedAt);
      if (!result || !(await this.takeSlot())) throw this.call.signal.reason;
      result = shared.resultSince(result.beganAt) ?? result;
    }
    this.takenAt = result.beganAt;
    if (result.failure) throw result.failure.error;
    return copyValue(result.value);
  }

  private leaveShared(): void {
    this.shared?.leave(this);
    this.shared = undefined;
  }

  private warnIfNeverRead(): void {
    const { query, dependencies, guardDependencies, shared } = this;
    if (query.refreshMs !== undefined || !dependencies.isEmpty || !guardDependencies.isEmpty) return;
    if (shared && !shared.dependencies.isEmpty) return;
    query.warnOnce(
      `A read of the live query ${query.target.where} named no dependency, so its watchers get no further value. Call dependOn() of TRPCLive in every read, or set "live: { refreshMs }".`,
    );
  }

  private fail(error: unknown): void {
    if (this.isClosed) return this.call.cleanUp(Promise.reject(error));
    this.firstRead?.reject(error);
    void this.close();
    this.feed.fail(error);
  }
}
