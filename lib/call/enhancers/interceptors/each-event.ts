import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { catchError, concatWith, defer, EMPTY, filter, lastValueFrom, mergeMap, of, throwError } from 'rxjs';
import { isAsyncIterable, type EventStream } from '../../../streams/event-stream.js';
import { forClient } from '../../../streams/shared-event.js';
import { CallView, newStream, toStream } from '../../call.js';
import type { Parse } from '../../../schemas/parser.js';
import { eventMapping } from '../../validation/schemas.js';
import { viewIn } from '../execution-context.js';
import { resultsOf } from './interceptors.js';

/** Has `interceptor` take the data of one event for a result. */
export function asResult(interceptor: NestInterceptor, context: ExecutionContext): Parse {
  return eventMapping((data) =>
    lastValueFrom(resultsOf(interceptor.intercept(context, { handle: () => of(data) })), { defaultValue: undefined }),
  );
}

/** A stream whose events have each passed `interceptor` as a query's result would. A tracked event keeps its id. */
export async function interceptEvents(
  interceptor: NestInterceptor,
  context: ExecutionContext,
  source: unknown,
): Promise<EventStream> {
  const call = CallView.callOf(viewIn(context));
  const stream = toStream(source, call);
  const change = asResult(interceptor, context);
  // The outer stream would open it only after the client has been told that it started.
  if (call.type === 'subscription') await stream.listen();
  // Wrapped, so that a transport that can only store a topic refuses it, and does not send it as it is.
  return newStream(stream, call).map({ event: (event) => change(forClient(event)) });
}

/** Runs `interceptor` on each event of a stream, and as it is on any other result. */
export function forEachEvent(interceptor: NestInterceptor): NestInterceptor['intercept'] {
  return (context, next) => {
    const eachEvent = (stream: unknown): Promise<EventStream> => interceptEvents(interceptor, context, stream);
    if (viewIn(context).type === 'subscription') return next.handle().pipe(mergeMap(eachEvent));

    // That a query streams is known only once the interceptor is waiting for its result. It then gets none.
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
