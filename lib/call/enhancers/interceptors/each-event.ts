import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { catchError, concatWith, defer, EMPTY, filter, lastValueFrom, mergeMap, of, throwError } from 'rxjs';
import { isAsyncIterable, type EventStream } from '../../../streams/event-stream.js';
import { forClient } from '../../../streams/shared-event.js';
import { CallView, newStream, toStream } from '../../call.js';
import type { Parse } from '../../../schemas/parser.js';
import { eventMapping } from '../../validation/schemas.js';
import { viewIn } from '../execution-context.js';
import { resultsOf } from './interceptors.js';

/** Returns a function that passes the data of one event through `interceptor`, as if it were a query's result. */
export function asResult(interceptor: NestInterceptor, context: ExecutionContext): Parse {
  return eventMapping((data) =>
    lastValueFrom(resultsOf(interceptor.intercept(context, { handle: () => of(data) })), { defaultValue: undefined }),
  );
}

/** Returns a stream whose events have each passed through `interceptor`. A tracked event keeps its id. */
export async function interceptEvents(
  interceptor: NestInterceptor,
  context: ExecutionContext,
  source: unknown,
): Promise<EventStream> {
  const call = CallView.callOf(viewIn(context));
  const stream = toStream(source, call);
  const change = asResult(interceptor, context);
  // The source is opened now. The outer stream would open it only after the client has been told that the subscription
  // started.
  if (call.type === 'subscription') await stream.listen();
  // The new stream is no longer a bare topic. Lambda, which can only store topics, then refuses the subscription and
  // cannot send unchanged events.
  return newStream(stream, call).map({ event: (event) => change(forClient(event)) });
}

/** Runs `interceptor` on each event if the result is a stream, and on the result itself otherwise. */
export function forEachEvent(interceptor: NestInterceptor): NestInterceptor['intercept'] {
  return (context, next) => {
    const eachEvent = (stream: unknown): Promise<EventStream> => interceptEvents(interceptor, context, stream);
    if (viewIn(context).type === 'subscription') return next.handle().pipe(mergeMap(eachEvent));

    // Whether a query returns a stream is known only after the interceptor has started. The interceptor then gets no
    // result from that run.
    let stream: unknown;
    const isResult = (result: unknown): boolean => {
      if (isAsyncIterable(result)) stream = result;
      return !stream;
    };
    return resultsOf(interceptor.intercept(context, { handle: () => next.handle().pipe(filter(isResult)) })).pipe(
      catchError((error) => (stream && error?.name === 'EmptyError' ? EMPTY : throwError(() => error))),
      concatWith(defer(() => (stream ? eachEvent(stream) : EMPTY))),
    );
  };
}
