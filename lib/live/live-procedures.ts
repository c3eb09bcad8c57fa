import { Inject, Injectable } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';
import { TRPCError } from '@trpc/server';
import { Call, newStream, type TRPCCallOptions } from '../call/call.js';
import type { Target } from '../call/enhancers/target.js';
import { ErrorReporter } from '../call/errors/error-reporter.js';
import { ClientCall } from '../call/origin/client-call.js';
import { collectorStorage, currentCollector } from '../call/origin/watch-read.js';
import { PipelineFactory, type Pipeline } from '../call/pipeline/pipeline.js';
import { InFlightTracker } from '../monitoring/in-flight-tracker.js';
import { SETTINGS, type Settings } from '../options/settings.js';
import { ReadQueue } from '../scheduling/read-queue.js';
import { onAbort } from '../scheduling/cancellation.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';
import { copyValue } from '../values/copy-value.js';
import type { EventStream } from '../streams/event-stream.js';
import { OPEN_FEED, type FeedSource } from '../streams/feed.js';
import { toCombinedTransformer } from '../trpc/transformer.js';
import { areTagsUsed, useTags } from './tags/tag.js';
import { Tags } from './tags/tags.js';
import { findClsService, type ClsService } from './watch/cls-service.js';
import { LiveQuery, type LiveServices } from './watch/live-query.js';
import { argumentsKey, callMethod, checkShareable } from './watch/shared-method.js';
import { SharedRead } from './watch/shared-read.js';
import { Watch, type Read } from './watch/watch.js';

/**
 * Adds live queries to the pipelines of procedures. A subscription to a query starts a watch, and every query and
 * mutation runs in a write scope.
 */
@Injectable()
export class LiveProcedures {
  private readonly services: LiveServices;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly pipelines: PipelineFactory,
    private readonly reporter: ErrorReporter,
    private readonly modules: ModulesContainer,
    tags: Tags,
    reads: ReadQueue,
    inFlight: InFlightTracker,
  ) {
    const { output } = toCombinedTransformer(settings.transformer);
    this.services = { settings: settings.live, tags, reads, inFlight, transformer: output };
  }

  /** Throws, naming class and method, for a target that cannot work. */
  createPipeline(target: Target): Pipeline {
    if (target.type === 'subscription') return this.pipelines.create(target);
    const query = target.live ? new LiveQuery(target, this.services) : undefined;
    const run = this.pipelines.create(query?.isShared ? sharing(query) : this.coveringMethod(target), (runCall) =>
      areTagsUsed() ? this.services.tags.inWriteScope(runCall) : runCall(),
    );
    if (query) useTags();
    const cls = query && findClsService(this.modules);
    return (options) => {
      if (options.type !== 'subscription') return run(options);
      return query ? this.startWatch(query, run, options, cls) : Promise.reject(notLive(target, options.path));
    };
  }

  private coveringMethod(target: Target): Target {
    const invoke: Target['invoke'] = (instance, args, view, call) => {
      const result = target.invoke(instance, args, view, call);
      return areTagsUsed() ? this.services.tags.coverMethod(result) : result;
    };
    return { ...target, invoke };
  }

  /** Resolves after the first read, so that a refusal reaches the client as that of any subscription does. */
  private async startWatch(
    query: LiveQuery,
    pipeline: Pipeline,
    options: TRPCCallOptions,
    cls: ClsService | undefined,
  ): Promise<EventStream> {
    const call = new Call(options, query.target.meta, this.reporter);
    if (call.origin instanceof ClientCall) call.origin.span?.markAsWatch();
    // The first read throws `call.inputError`, after the guards.
    await this.pipelines.readInput(call, options, () => this.services.tags.listener.start());
    const watch = new Watch(query, pipeline, call, cls);
    onAbort(call.signal, () => call.cleanUp(watch.close()));
    try {
      await watch.start();
    } catch (cause) {
      const error = call.fail(cause);
      call.abort();
      throw error;
    }
    const source: FeedSource = { [OPEN_FEED]: (wake) => Object.assign(watch.feed, { wake }) };
    return newStream(source, call);
  }
}

/** The target of a query with `shared: true`. Its method runs in no caller's async context, and once for all watchers. */
function sharing(query: LiveQuery): Target {
  const { target } = query;
  checkShareable(target);
  const sharedReads = new Map<string, SharedRead>();
  const sharedReadFor = (key: string, path: string, method: () => Promise<unknown>): SharedRead => {
    const existing = sharedReads.get(key);
    if (existing) return existing;
    const shared = new SharedRead(
      query,
      path,
      method,
      () => sharedReads.get(key) === shared && sharedReads.delete(key),
    );
    sharedReads.set(key, shared);
    return shared;
  };
  const invoke: Target['invoke'] = (instance, args, view, call) => {
    const read = call.origin.watchRead as Read | undefined;
    if (!read) return runAsQuery(query, () => target.invoke(instance, args, view, call));
    const key = argumentsKey(args, view.rawInput);
    return read.resultOf(() => sharedReadFor(key, call.path, methodWith(target, instance, args)));
  };
  return { ...target, invoke };
}

/** Holds nothing of the first watcher but its arguments. The method may change them, so each run gets a copy. */
function methodWith(target: Target, instance: unknown, args: unknown[]): () => Promise<unknown> {
  const invoke = target.invoke as (instance: unknown, args: unknown[]) => unknown;
  return () => callMethod(() => invoke(instance, copyValue(args)));
}

/** A server-side call inside another watch's read still adds to the dependencies of that read. */
function runAsQuery({ settings }: LiveQuery, invoke: () => unknown): Promise<unknown> {
  const collector = currentCollector();
  const run = (): Promise<unknown> => settings.aroundRead(() => callMethod(invoke));
  return inEmptyAsyncContext(() => (collector ? collectorStorage.run(collector, run) : run()));
}

function notLive({ isPlain, type }: Target, path: string): TRPCError {
  const advice = type === 'query' && !isPlain ? '. It is a query: to watch it, give its @Query() "live: true".' : '';
  return new TRPCError({ code: 'NOT_FOUND', message: `No "subscription"-procedure on path "${path}"${advice}` });
}
