import { ForbiddenException, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { isObservable, lastValueFrom } from 'rxjs';
import { isAsyncIterable, type EventStream } from '../../streams/event-stream.js';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';
import type { Bindings } from '../enhancers/bindings.js';
import { CallView, toStream, type Call, type SentInput } from '../call.js';
import { createExecutionContext } from '../enhancers/execution-context.js';
import { applyFilters, type Filters } from '../enhancers/filters/filters.js';
import { intercept } from '../enhancers/interceptors/interceptors.js';
import type { Chain, Middleware } from '../enhancers/middlewares.js';
import { applyPipes } from '../enhancers/pipes.js';
import { pendingCheck } from '../errors/declared-error.js';
import type { Parse } from '../../schemas/parser.js';
import { runSteps, type Steps } from '../../scheduling/steps.js';
import { isThenable } from '../../scheduling/when-ready.js';
import type { Target } from '../enhancers/target.js';
import type { Checks } from './checks.js';
import type { GuardStep } from '../origin/watch-read.js';
import { routeHeadersOf, setRouteHeaders, type RouteHeader } from '../enhancers/route-decorators.js';

/**
 * The part of a call after its middlewares: guards, input validation, interceptors, pipes, the method, output
 * validation.
 */
export class Invocation implements Chain {
  readonly middlewares: Middleware[];
  private readonly isSubscription: boolean;
  private readonly hasAsyncParams: boolean;
  private readonly needsContext: boolean;
  private readonly handlesErrors: boolean;
  private readonly headers: RouteHeader[];

  constructor(
    private readonly target: Target,
    private readonly checks: Checks,
    private readonly bindings: Bindings,
  ) {
    const hasCustomParams = target.params.some((param) => param.argument?.type === 'custom');
    this.middlewares = bindings.middlewares;
    this.headers = routeHeadersOf(target.handler);
    this.isSubscription = target.type === 'subscription';
    this.hasAsyncParams = hasCustomParams || bindings.pipes.some((pipes) => pipes.length > 0);
    this.needsContext = hasCustomParams || bindings.guards.length + bindings.interceptors.length > 0;
    const { own, global } = bindings.filters;
    this.handlesErrors = own.length + global.length > 0 || target.errors.some(({ schema }) => schema);
  }

  *finish(call: Call, ctx: object, input: unknown, sent: SentInput): Steps<unknown> {
    const { bindings, checks, isSubscription } = this;
    const view = new CallView(call, ctx, input, sent);
    if (bindings.asRoute && call.type === 'mutation') call.setBody(input);
    const context = this.needsContext ? this.contextOf(call, view, call.origin.res) : undefined;
    try {
      if (call.origin.watchRead) yield call.origin.watchRead.passGuards(this.guardStep(call, view));
      else if (bindings.guards.length > 0) yield* this.runGuards(context as ExecutionContext);
      if (this.headers.length > 0 && view.transport === 'http' && !call.origin.watchRead)
        setRouteHeaders(call.origin.res, this.headers);
      if (sent.inputError) throw sent.inputError;
      if (checks.input) {
        const parsed = checks.input(input);
        view.input = parsed instanceof Promise ? yield parsed : parsed;
      }

      let result =
        bindings.interceptors.length > 0
          ? intercept(
              bindings.interceptors,
              context as ExecutionContext,
              async () => this.invoke(call, view, context),
              {
                where: this.target.where,
                isSubscription,
              },
            )
          : this.invoke(call, view, context);
      if (result instanceof Promise) result = yield result;

      if (checks.output) {
        // The source is opened now. The schema's generator would open it only after the client has been told that the
        // subscription started.
        if (isSubscription) yield (result = toStream(result, call)).listen();
        result = checks.output(result);
        if (result instanceof Promise) result = yield result;
      }
      const isStream = isSubscription || isAsyncIterable(result);
      return isStream ? this.withMapping(toStream(result, call), checks.event, call, view) : result;
    } catch (error) {
      throw this.handlesErrors || pendingCheck(error) ? yield this.filter(error, call, view) : error;
    }
  }

  // Only global filters see a middleware's error, as with the HTTP middleware of a controller.
  filterError(error: unknown, call: Call, view: CallView): Promise<unknown> {
    return this.filter(error, call, view, { own: [], global: this.bindings.filters.global });
  }

  private guardStep(call: Call, view: CallView): GuardStep {
    const { guards, scoped, middlewares, interceptors, isScoped } = this.bindings;
    const hasParamPipe = this.target.params.some(({ pipes }) => pipes.length > 0);
    const run = async (chosen: CanActivate[], req?: TRPCRequest): Promise<void> => {
      if (chosen.length > 0) await runSteps(this.runGuards(this.contextOf(call, view, call.origin.res, req), chosen));
    };
    return {
      view,
      isPerCaller: isScoped || hasParamPipe || middlewares.length + interceptors.length > 0,
      runAll: (req) => run(guards, req),
      runScoped: () => run(guards.filter((guard) => scoped.includes(guard))),
    };
  }

  private *runGuards(context: ExecutionContext, guards = this.bindings.guards): Steps<void> {
    for (const guard of guards) {
      try {
        const answer = yield guard.canActivate(context);
        const isAllowed = isObservable(answer) ? yield lastValueFrom(answer, { defaultValue: false }) : answer;
        if (!isAllowed) throw new ForbiddenException('Forbidden resource');
      } catch (error) {
        if (error instanceof TypeError && !this.bindings.asRoute) this.warnOfCrash(guard.constructor);
        throw error;
      }
    }
  }

  /**
   * Some guards crash on an unknown context type. For example, better-auth's guard looks up its exceptions by
   * `context.getType()`.
   */
  private warnOfCrash(guardClass: { name: string }): void {
    this.bindings.warnOnce(
      guardClass,
      `The guard ${guardClass.name} crashed on ${this.target.where}, whose context has the type "trpc". If it knows only HTTP requests, set "asRoutes: true".`,
    );
  }

  /** Calls the method. Returns its result or a promise of the result. */
  private invoke(call: Call, view: CallView, context: ExecutionContext | undefined): unknown {
    const args: unknown[] = [];
    for (const { index, read } of this.target.params) args[index] = read(view, call, context);
    if (this.hasAsyncParams) return this.transform(args).then(() => this.apply(args, call, view));
    return this.apply(args, call, view);
  }

  private async transform(args: unknown[]): Promise<void> {
    const transformed = this.target.params.map(async ({ index, argument }, position) => {
      const pipes = this.bindings.pipes[position] ?? [];
      if (argument) args[index] = await applyPipes(args[index], pipes, argument, this.isSubscription);
    });
    await Promise.all(transformed);
  }

  private apply(args: unknown[], call: Call, view: CallView): unknown {
    const result = this.target.invoke(this.bindings.instance, args, view, call);
    if (isThenable(result)) return Promise.resolve(result).then((value) => this.settle(value, call));
    return this.settle(result, call);
  }

  private settle(value: unknown, call: Call): unknown {
    // The source is wrapped here, in the async context of the interceptors. They would treat a bare Observable as many
    // results.
    if (this.isSubscription) return toStream(value, call);
    return isObservable(value) ? lastValueFrom(value, { defaultValue: undefined }) : value;
  }

  private withMapping(stream: EventStream, event: Parse | undefined, call: Call, view: CallView): EventStream {
    if (!this.handlesErrors) return event ? stream.map({ event }) : stream;
    return stream.map({ event, error: (error) => this.filter(error, call, view) });
  }

  private filter(
    error: unknown,
    call: Call,
    view: CallView,
    filters: Filters = this.bindings.filters,
  ): Promise<unknown> {
    return applyFilters(filters, error, call, (res) => this.contextOf(call, view, res));
  }

  private contextOf(call: Call, view: CallView, res: TRPCResponse, req = call.req): ExecutionContext {
    return createExecutionContext(req, res, view, this.target, this.bindings.asRoute ? 'http' : 'trpc');
  }
}
