import { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { defer, from, isObservable, lastValueFrom, map, mergeAll, type Observable } from 'rxjs';
import { isAsyncIterable, isStreamSource } from '../../../streams/event-stream.js';
import { internalError } from '../../errors/errors.js';
import { ResultUse } from './result-use.js';
import { type Settings } from '../../../options/settings.js';

/** An interceptor, ready to call. */
export interface Interceptor extends NestInterceptor {
  name: string;
  /** Called when the interceptor has treated a stream as one result, and so has seen none of the events. */
  onUnseenEvents?(): void;
}

/** What adapting an interceptor needs to know of the procedure. */
export interface AdapterOptions {
  where: string;
  settings: Settings;
  /** Whether an `output` schema or a serializer reads the result, and so depends on its types and classes. */
  isResultInspected: boolean;
  /** Logs `message`, unless a warning about `subject` has been logged before. */
  warnOnce(subject: unknown, message: string): void;
}

export const SKIP_SUBSCRIPTIONS =
  "if (TRPCExecutionContext.is(context) && TRPCExecutionContext.create(context).getType() === 'subscription') return next.handle();";

export function resultsOf(returned: ReturnType<NestInterceptor['intercept']>): Observable<unknown> {
  return isObservable(returned) ? returned : from(Promise.resolve(returned)).pipe(mergeAll());
}

/**
 * Runs `invoke` inside `interceptors`. An interceptor sees a subscription's stream as one value, and must pass a stream
 * on. `where` names the method in errors.
 */
export function intercept(
  interceptors: Interceptor[],
  context: ExecutionContext,
  invoke: () => Promise<unknown>,
  { where, isSubscription }: { where: string; isSubscription: boolean },
): Promise<unknown> {
  let fromInside: unknown;
  const run = (index: number): Observable<unknown> => {
    const interceptor = interceptors[index];
    if (!interceptor) return from(invoke()).pipe(map((value) => (fromInside = value)));
    const use = interceptor.onUnseenEvents && new ResultUse();
    let handled: Observable<unknown> | undefined;
    let isPassedOn = false;
    const inner = (): Observable<unknown> =>
      use && !isPassedOn ? run(index + 1).pipe(map((value) => use.wrap(value))) : run(index + 1);
    // The async context is bound, because an interceptor calls handle() inside its AsyncLocalStorage scope and is
    // subscribed to outside that scope.
    const handle = (): Observable<unknown> => {
      handled = defer(AsyncResource.bind(inner));
      return use ? use.notePipes(handled) : handled;
    };
    const check = (given: unknown): unknown => {
      const value = use ? use.unwrap(given) : given;
      if (isSubscription && !isStreamSource(value)) throw destroyed(interceptor, where);
      if (use?.isUsed && value === fromInside && isAsyncIterable(value)) interceptor.onUnseenEvents!();
      return (fromInside = value);
    };
    const checked = (results: Observable<unknown>): Observable<unknown> => {
      isPassedOn = results === handled;
      return isPassedOn ? results : results.pipe(map(check));
    };
    const returned = interceptor.intercept(context, { handle });
    return isObservable(returned)
      ? checked(returned)
      : resultsOf(Promise.resolve(returned).then((results) => checked(from(results))));
  };
  return lastValueFrom(
    defer(() => run(0)),
    { defaultValue: undefined },
  );
}

function destroyed({ name }: Interceptor, where: string): Error {
  return internalError(
    `The interceptor ${name} destroyed the stream of the subscription ${where}: it gets the whole stream as one value. ` +
      `To run it on each event, put @EachEvent() on its class, or list its class in "eventInterceptors". To skip subscriptions, begin intercept() with: ${SKIP_SUBSCRIPTIONS}`,
  );
}
