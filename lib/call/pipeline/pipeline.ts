import { Inject, Injectable } from '@nestjs/common';
import { SETTINGS, type Settings } from '../../options/settings.js';
import { runSteps, type Steps } from '../../scheduling/steps.js';
import type { EventStream } from '../../streams/event-stream.js';
import { Binder, type Bindings } from '../enhancers/bindings.js';
import { Call, toStream, type TRPCCallOptions } from '../call.js';
import { ErrorReporter } from '../errors/error-reporter.js';
import { fitsDepth, InputTooDeepError } from '../validation/input-depth.js';
import { checksOf } from './checks.js';
import { observeDirectCall } from './direct-call-span.js';
import { Invocation } from './invocation.js';
import { GlobalFilters } from '../enhancers/filters/global-filters.js';
import { runChain } from '../enhancers/middlewares.js';
import type { Target } from '../enhancers/target.js';
import { ClientCall } from '../origin/client-call.js';
import { InFlightTracker } from '../../monitoring/in-flight-tracker.js';

/** The body of a tRPC procedure. Rejects with a `TRPCError`, and resolves with an `EventStream` for a stream. */
export type Pipeline = (options: TRPCCallOptions) => Promise<unknown>;

/** Builds the pipeline of a procedure. Calls from every transport run through the same pipeline. */
@Injectable()
export class PipelineFactory {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly binder: Binder,
    private readonly globalFilters: GlobalFilters,
    private readonly reporter: ErrorReporter,
    private readonly inFlight: InFlightTracker,
  ) {}

  /**
   * Throws an error that names class and method if `target` cannot work. `around` runs each call once its input has been
   * read.
   */
  create(target: Target, around: (runCall: () => unknown) => unknown = (runCall) => runCall()): Pipeline {
    const { binder, globalFilters, reporter, inFlight } = this;
    const bind = binder.prepare(target);
    const checks = checksOf(target);
    let shared: Invocation | undefined;
    let sharedVersion = -1;

    function* stepsOf(call: Call): Steps<unknown> {
      try {
        const version = binder.globalsVersion;
        let invocation = sharedVersion === version ? shared : undefined;
        if (!invocation) {
          const bindings = (yield bind(call.origin).catch(async (cause) => {
            throw await globalFilters.filterError(cause, call);
          })) as Bindings;
          invocation = new Invocation(target, checks, bindings);
          if (!bindings.isScoped) [shared, sharedVersion] = [invocation, version];
        }
        const result = yield* runChain(invocation, 0, call, call.origin.ctx, call.rawInput);
        if (!result.ok) throw result.error;
        return call.streams || call.type === 'subscription' ? yield prepareResult(result.data, call) : result.data;
      } catch (cause) {
        const error = call.fail(cause);
        if (call.type === 'subscription') call.abort();
        call.streams?.forEach((stream) => stream.release());
        throw error;
      }
    }
    const run: Pipeline = (options) => {
      const call = new Call(options, target.meta, reporter);
      return this.readInput(call, options, () => around(() => runSteps(stepsOf(call))));
    };
    return (options) => {
      const { observer } = inFlight;
      if (!observer || options.ctx instanceof ClientCall) return run(options);
      return observeDirectCall(observer, options.path, () => run(options));
    };
  }

  /**
   * Sets `call.rawInput` or `call.inputError`, and then runs `next`. That never happens in the caller's tick: a store that
   * a guard enters with `enterWith()` would reach the next call of the batch or the connection.
   */
  readInput<T>(call: Call, options: TRPCCallOptions, next: () => T): Promise<T> {
    const onError = (cause: unknown): T => {
      call.inputError = call.toError(cause);
      return next();
    };
    const onInput = (input: unknown): T => {
      try {
        this.checkDepth(input);
      } catch (cause) {
        return onError(cause);
      }
      call.rawInput = input;
      return next();
    };
    try {
      return Promise.resolve(options.getRawInput()).then(onInput, onError);
    } catch (cause) {
      return Promise.resolve().then(() => onError(cause));
    }
  }

  private checkDepth(input: unknown): void {
    const { maxInputDepth } = this.settings;
    if (fitsDepth(input, maxInputDepth)) return;
    this.inFlight.countRefusal('maxInputDepth');
    throw new InputTooDeepError(maxInputDepth);
  }
}

/**
 * Prepares a result for the transport. A middleware or an interceptor may have wrapped the method's stream in another
 * stream.
 */
async function prepareResult(data: unknown, call: Call): Promise<unknown> {
  const isStream = call.type === 'subscription' || call.streams?.includes(data as EventStream);
  const outer = isStream ? toStream(data, call) : undefined;
  for (const inner of call.streams ?? []) if (inner !== outer) inner.releaseOnAbort();
  if (!outer) return data;
  if (call.origin instanceof ClientCall) return outer;
  // The source is opened now. tRPC's adapters tell the client that it is connected before they read the stream, and an
  // event in between would be lost.
  if (call.type === 'subscription') await outer.listen();
  else outer.releaseOnAbort();
  return outer;
}
