// Interceptors take a call for an HTTP request with one result. Here they are fitted to procedures.
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { map, mergeMap, of } from 'rxjs';
import { isAsyncIterable, type EventStream } from '../../../streams/event-stream.js';
import { isFeedSource } from '../../../streams/feed.js';
import { CallView, newStream, toStream } from '../../call.js';
import { asResult, forEachEvent, interceptEvents } from './each-event.js';
import { viewIn } from '../execution-context.js';
import { resultsOf, SKIP_SUBSCRIPTIONS, type Fitting, type Interceptor } from './interceptors.js';
import { eachEventClassOf } from '../../../decorators/each-event.decorator.js';
import { caching, isCacheInterceptor } from './cache-interceptor.js';
import { isUploadInterceptor, refusingUploads } from './upload-interceptors.js';

type SerializerOptions = Record<string, unknown> | undefined;

/** `ClassSerializerInterceptor` and `StandardSchemaSerializerInterceptor`. */
interface Serializer extends NestInterceptor {
  defaultOptions?: SerializerOptions;
  getContextOptions(context: ExecutionContext): SerializerOptions;
}

/** nestjs-zod's `ZodSerializerInterceptor`. */
interface ZodSerializer extends NestInterceptor {
  getContextResponseSchema(context: ExecutionContext): unknown;
}

/** The options with which a serializer changes plain data too. */
const SHAPING_OPTIONS = ['type', 'schema', 'excludePrefixes', 'targetMaps'];

/** Those of nestjs-cls and nestjs-pino. They leave results alone, and an app can neither edit them nor list them. */
const BLIND_TO_RESULTS = ['ClsInterceptor', 'LoggerErrorInterceptor'];

function isNestSerializer(interceptor: object): interceptor is Serializer {
  return 'transformToPlain' in interceptor && 'getContextOptions' in interceptor;
}

/** Whether `interceptor` is a serializer of Nest or of nestjs-zod. */
export function isSerializer(interceptor: object): boolean {
  return isNestSerializer(interceptor) || 'getContextResponseSchema' in interceptor;
}

/** Known ones are told by their methods: some are of packages that may be absent, and one is missing from Nest 11. */
export function fitInterceptor(interceptor: NestInterceptor, fitting: Fitting): Interceptor {
  const { eventInterceptors } = fitting.settings;
  const hasClass = (interceptor.constructor ?? Object) !== Object;
  const name = hasClass ? interceptor.constructor.name : 'without a class';
  if (eachEventClassOf(interceptor) || eventInterceptors?.some((listed) => interceptor instanceof listed)) {
    return { name, intercept: forEachEvent(interceptor) };
  }
  if (isCacheInterceptor(interceptor)) return { name, intercept: caching(interceptor, fitting) };
  if (isUploadInterceptor(interceptor)) return { name, intercept: refusingUploads(interceptor, fitting.where) };
  if (isNestSerializer(interceptor)) return { name, intercept: serializing(interceptor, fitting) };
  if ('getContextResponseSchema' in interceptor) {
    const serializer = interceptor as ZodSerializer;
    const serialize = forEachEvent(serializer);
    return {
      name,
      intercept: (context, next) =>
        serializer.getContextResponseSchema(context) ? serialize(context, next) : next.handle(),
    };
  }
  const intercept: Interceptor['intercept'] = (context, next) => interceptor.intercept(context, next);
  if (BLIND_TO_RESULTS.includes(name)) return { name, intercept };
  return {
    name,
    intercept,
    onUnseenEvents: () =>
      fitting.warnOnce(
        hasClass ? interceptor.constructor : interceptor,
        `The interceptor ${name} gets the stream of ${fitting.where} as one value, so it neither sees nor changes the events. ` +
          `To run it on each event, put @EachEvent() on its class, or list its class in "eventInterceptors". To skip subscriptions, begin intercept() with: ${SKIP_SUBSCRIPTIONS}`,
      ),
  };
}

/** Given a whole stream, a serializer destroys it (Nest 11), or lets its events out with their excluded fields. */
function serializing(serializer: Serializer, { where, warnOnce }: Fitting): NestInterceptor['intercept'] {
  const serializeEvents = async (stream: EventStream, context: ExecutionContext): Promise<EventStream> => {
    const own = serializer.getContextOptions(context);
    const options = { ...serializer.defaultOptions, ...own };
    if (!isFeedSource(stream.source) || SHAPING_OPTIONS.some((option) => options[option])) {
      return interceptEvents(serializer, context, stream);
    }
    if (own?.strategy === 'excludeAll' || own?.excludeExtraneousValues) {
      warnOnce(
        context.getHandler(),
        `The events of ${where} are a topic's plain data, from which @SerializeOptions() cannot pick the exposed fields. Give it their class as "type".`,
      );
    }
    // A topic's events have lost their excluded fields when published. Left alone, they are encoded once for all.
    const source = stream.source as { load?(): unknown };
    if (!source.load) return stream;
    // But what follow() loads for a snapshot has never been published. The stream stays a topic, which Lambda can store.
    const serialize = asResult(serializer, context);
    const load = async (): Promise<unknown> => serialize(await source.load!());
    return newStream(Object.create(source, { load: { value: load } }), CallView.callOf(viewIn(context)));
  };
  return (context, next) => {
    let stream: EventStream | undefined;
    const holdStream = (result: unknown): unknown => {
      if (!isAsyncIterable(result)) return result;
      stream = toStream(result, CallView.callOf(viewIn(context)));
      return undefined;
    };
    const results = resultsOf(serializer.intercept(context, { handle: () => next.handle().pipe(map(holdStream)) }));
    return results.pipe(mergeMap((result) => (stream ? serializeEvents(stream, context) : of(result))));
  };
}
