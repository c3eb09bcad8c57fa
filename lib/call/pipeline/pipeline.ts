import { Inject, Injectable } from '@nestjs/common';
import { SETTINGS, type Settings } from '../../options/settings.js';
import type { EventStream } from '../../streams/event-stream.js';
import { Binder } from '../enhancers/bindings.js';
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

  /** Throws an error that names class and method if `target` cannot work. */
  create(target: Target): Pipeline {
    const { binder, globalFilters, reporter, inFlight } = this;
    const { maxInputDepth } = this.settings;
    const bind = binder.prepare(target);
    const checks = checksOf(target);
    let shared: Invocation | undefined;
    let sharedVersion = -1;

    const run: Pipeline = async (options) => {
      const call = new Call(options, target.meta, reporter);
      try {
        const input = await options.getRawInput();
        if (fitsDepth(input, maxInputDepth)) call.rawInput = input;
        else call.inputError = this.refuseDepth();
      } catch (cause) {
        call.inputError = call.toError(cause);
      }
      try {
        const version = binder.globalsVersion;
        let invocation = sharedVersion === version ? shared : undefined;
        if (!invocation) {
          const bindings = await bind(call.origin).catch(async (cause) => {
            throw await globalFilters.filterError(cause, call);
          });
          invocation = new Invocation(target, checks, bindings);
          if (!bindings.isScoped) [shared, sharedVersion] = [invocation, version];
        }
        const result = await runChain(invocation, 0, call, call.origin.ctx, call.rawInput);
        if (!result.ok) throw result.error;
        return call.streams || call.type === 'subscription' ? await prepareResult(result.data, call) : result.data;
      } catch (cause) {
        const error = call.fail(cause);
        if (call.type === 'subscription') call.abort();
        call.streams?.forEach((stream) => stream.release());
        throw error;
      }
    };
    return (options) => {
      const { observer } = inFlight;
      if (!observer || options.ctx instanceof ClientCall) return run(options);
      return observeDirectCall(observer, options.path, () => run(options));
    };
  }

  private refuseDepth(): InputTooDeepError {
    this.inFlight.countRefusal('maxInputDepth');
    return new InputTooDeepError(this.settings.maxInputDepth);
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
