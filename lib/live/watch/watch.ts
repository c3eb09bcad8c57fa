import { AsyncResource } from 'node:async_hooks';
import { TRPCError } from '@trpc/server';
import type { Call } from '../../call/call.js';
import { ClientCall } from '../../call/origin/client-call.js';
import type { WatchRead } from '../../call/origin/watch-read.js';
import type { Pipeline } from '../../call/pipeline/pipeline.js';
import { enclosingSlot, whenAbandoned, type ReadSlot } from '../../scheduling/read-queue.js';
import { copyValue } from '../../values/copy-value.js';
import { Dependencies } from '../tags/tag-index.js';
import { Collector } from './collector.js';
import type { ClsService } from './cls-service.js';
import { GuardEffects } from './guard-effects.js';
import type { LiveQuery } from './live-query.js';
import { ReadLoop } from './read-loop.js';
import { ReadOrigin } from './read-origin.js';
import type { Member, SharedRead, SharedResult } from './shared-read.js';
import { WatchFeed } from './watch-feed.js';
import { WatchGuards } from './watch-guards.js';
import { requireWholeResult } from './whole-result.js';

/** One run of the query's pipeline for a watch. */
export interface Read extends WatchRead {
  /** Stands in for a shared method: resolves with a copy of the result of `shared`. */
  resultOf(shared: () => SharedRead): Promise<unknown>;
}

/** What held when a read began. */
interface ReadStart {
  readonly beganAt: number;
  readonly collector: Collector;
  /** The read uses this result and no newer one, so that guards which pass in this read cover it. */
  sharedResult: SharedResult | undefined;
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
  private readonly guards: WatchGuards;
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
    const requestRead = (): void => (this.firstRead ? this.loop.requestNow() : this.loop.request());
    this.guards = new WatchGuards(query.services.tags, new GuardEffects(call, cls), requestRead);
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
    this.guards.dependencies.clear();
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
    const { shared, guards } = this;
    if (!shared || this.loop.current || shared.announcedAt <= Math.max(this.takenAt, this.joinedAt)) return;
    const { beganAt, revision } = shared.latest as SharedResult;
    if (this.isPerCaller || !revision || guards.state !== 'passed') return this.loop.requestNow();
    this.takenAt = beganAt;
    if (guards.dependencies.isEmpty) return this.feed.push(revision);
    void guards.confirm().then((isAllowed) => {
      // A read that began meanwhile takes this result or a later one.
      if (!isAllowed || this.isClosed || this.loop.current || beganAt <= this.pushedAt) return;
      this.pushedAt = beganAt;
      this.feed.push(revision);
    });
  }

  async read(): Promise<void> {
    const { query, guards } = this;
    try {
      if (!(await this.takeSlot())) return;
      this.loop.begin();
      const beganAt = query.services.tags.index.now();
      const runsGuards = guards.beginRead();
      const result = requireWholeResult(await this.runPipeline(beganAt, runsGuards), query.target.where);
      this.slot?.release();
      const revision = query.revisionOf(result);
      // A shared run may have waited in the queue long after this read's guards had passed.
      const isAfterGuards = !runsGuards || this.takenAt > beganAt;
      if (isAfterGuards && !guards.dependencies.isEmpty && !(await guards.confirm())) return;
      if (this.isClosed) return;
      this.pushedAt = this.takenAt;
      this.feed.push(this.shared?.intern(revision) ?? revision, result);
      this.warnIfNoDependency();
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
    if (!this.slot || this.slot.state === 'released') {
      this.slot = services.reads.request(this.call.origin.caller, target.where, this.parentSlot);
    }
    return (await this.slot.granted) && !this.isClosed;
  }

  private async runPipeline(beganAt: number, runsGuards: boolean): Promise<unknown> {
    const { query, call, guards } = this;
    const { path, batchIndex } = call;
    const collector = new Collector(query);
    const start: ReadStart = { beganAt, collector, sharedResult: this.shared?.resultSince(this.joinedAt) };
    let hasUsedShared = false;
    const read: Read = {
      passGuards: (step) => {
        this.isPerCaller = step.isPerCaller || !(call.origin instanceof ClientCall);
        return runsGuards ? guards.run(step, collector) : guards.effects.replay(step);
      },
      resultOf: (shared) => {
        hasUsedShared = true;
        return this.sharedValue(shared, start);
      },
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
    if (!hasUsedShared) this.leaveShared();
    this.dependencies.replace(collector.keys, beganAt);
    if (runsGuards) this.guards.dependencies.replace(collector.guardKeys ?? new Set(), beganAt);
    return result;
  }

  /** The inner resource keeps `AsyncLocalStorage.enterWith()` in one read from reaching the next. */
  private inWatchScope<T>(read: () => T): T {
    const slot = this.slot as ReadSlot;
    return this.scope.runInAsyncScope(() =>
      new AsyncResource('TRPCRead').runInAsyncScope(() => slot.run(() => this.guards.effects.isolate(read))),
    );
  }

  private async sharedValue(find: () => SharedRead, start: ReadStart): Promise<unknown> {
    if (this.isClosed || !start.collector.isOpen) throw cancelled();
    const shared = find();
    if (shared !== this.shared) {
      this.leaveShared();
      this.shared = shared;
      this.joinedAt = start.beganAt;
      start.sharedResult = undefined;
      shared.join(this);
    }
    const result = start.sharedResult ?? shared.resultSince(this.joinedAt) ?? (await this.nextResultOf(shared, start));
    this.takenAt = result.beganAt;
    if (result.failure) throw result.failure.error;
    return copyValue(result.value);
  }

  /** The shared run takes a slot of its own. Watchers that wait for it hold none, so any number can join one run. */
  private async nextResultOf(shared: SharedRead, { collector }: ReadStart): Promise<SharedResult> {
    this.slot?.release();
    const result = await shared.nextResult(this, this.joinedAt);
    if (result && collector.isOpen && (await this.takeSlot()) && collector.isOpen) return result;
    // An interceptor has answered without waiting, for example after a timeout. The next read takes the result.
    this.loop.request();
    throw cancelled();
  }

  private leaveShared(): void {
    this.shared?.leave(this);
    this.shared = undefined;
  }

  private warnIfNoDependency(): void {
    const { query, dependencies, guards, shared } = this;
    if (query.refreshMs !== undefined || !dependencies.isEmpty || !guards.dependencies.isEmpty) return;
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

function cancelled(): TRPCError {
  return new TRPCError({ code: 'CLIENT_CLOSED_REQUEST', message: 'The read ended before its shared result arrived.' });
}
