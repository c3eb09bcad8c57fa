// Well-known interceptors assume an HTTP request with one result. This file adapts them to procedures.
import { ClassSerializerInterceptor, type ExecutionContext, type NestInterceptor } from '@nestjs/common';
import { map, mergeMap, of } from 'rxjs';
import { isAsyncIterable, type EventStream } from '../../../streams/event-stream.js';
import { isFeedSource, isSnapshotSource, MAP_SNAPSHOTS } from '../../../streams/feed.js';
import { CallView, newStream, toStream } from '../../call.js';
import { asResult, forEachEvent, interceptEvents } from './each-event.js';
import { viewIn } from '../execution-context.js';
import { resultsOf, SKIP_SUBSCRIPTIONS, type AdapterOptions, type Interceptor } from './interceptors.js';
import { eachEventClassOf } from '../../../decorators/each-event.decorator.js';
import { caching, isCacheInterceptor } from './cache-interceptor.js';
import { isUploadInterceptor, refusingUploads } from './upload-interceptors.js';
import { probeNestjsZod } from '../nestjs-zod.js';
import { requireReach } from '../../../reaches/reach.js';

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

/** With any of these options, a serializer changes plain data too. */
const SHAPING_OPTIONS = ['type', 'schema', 'excludePrefixes', 'targetMaps'];

/**
 * Interceptors of nestjs-cls and nestjs-pino that never change a result. An app cannot edit them, so they get no
 * warning.
 */
const IGNORING_RESULTS = ['ClsInterceptor', 'LoggerErrorInterceptor'];

/** Throws for a well-known interceptor whose package has renamed the methods by which it is recognised. */
function refuseUnrecognised(interceptor: object): void {
  requireReach(!(interceptor instanceof ClassSerializerInterceptor), {
    package: '@nestjs/common',
    member: 'the methods of ClassSerializerInterceptor',
    loss: 'streams would send excluded fields',
  });
  requireReach(
    !('cacheManager' in interceptor && 'allowedMethods' in interceptor && 'httpAdapterHost' in interceptor),
    {
      package: '@nestjs/cache-manager',
      member: 'the methods of CacheInterceptor',
      loss: 'all calls of a socket or a batch would share one cache key',
    },
  );
}

function isNestSerializer(interceptor: object): interceptor is Serializer {
  return 'transformToPlain' in interceptor && 'getContextOptions' in interceptor;
}

/** Whether `interceptor` is a serializer of Nest or of nestjs-zod. */
export function isSerializer(interceptor: object): boolean {
  return isNestSerializer(interceptor) || 'getContextResponseSchema' in interceptor;
}

/**
 * Well-known interceptors are recognised by their methods. Their classes cannot be imported, because the packages are
 * optional and one class is missing from Nest 11.
 */
export function adaptInterceptor(interceptor: NestInterceptor, options: AdapterOptions): Interceptor {
  const { eventInterceptors } = options.settings;
  const hasClass = (interceptor.constructor ?? Object) !== Object;
  const name = hasClass ? interceptor.constructor.name : 'without a class';
  if (eachEventClassOf(interceptor) || eventInterceptors?.some((listed) => interceptor instanceof listed)) {
    return { name, intercept: forEachEvent(interceptor) };
  }
  if (isCacheInterceptor(interceptor)) return { name, intercept: caching(interceptor, options) };
  if (isUploadInterceptor(interceptor)) return { name, intercept: refusingUploads(interceptor, options.where) };
  if (isNestSerializer(interceptor)) return { name, intercept: serializing(interceptor, options) };
  if ('getContextResponseSchema' in interceptor) {
    const serializer = interceptor as ZodSerializer;
    const serialize = forEachEvent(serializer);
    return {
      name,
      intercept: (context, next) =>
        serializer.getContextResponseSchema(context) ? serialize(context, next) : next.handle(),
    };
  }
  refuseUnrecognised(interceptor);
  probeNestjsZod(
    interceptor,
    'ZodSerializerInterceptor',
    'getContextResponseSchema()',
    'a subscription with @ZodSerializerDto() fails',
  );
  const intercept: Interceptor['intercept'] = (context, next) => interceptor.intercept(context, next);
  if (IGNORING_RESULTS.includes(name)) return { name, intercept };
  return {
    name,
    intercept,
    onUnseenEvents: () =>
      options.warnOnce(
        hasClass ? interceptor.constructor : interceptor,
        `The interceptor ${name} gets the stream of ${options.where} as one value, so it neither sees nor changes the events. ` +
          `To run it on each event, put @EachEvent() on its class, or list its class in "eventInterceptors". To skip subscriptions, begin intercept() with: ${SKIP_SUBSCRIPTIONS}`,
      ),
  };
}

/**
 * Applies a serializer to each event. Given a whole stream, the serializer would destroy the stream (Nest 11), or let
 * the events out with their excluded fields.
 */
function serializing(serializer: Serializer, { where, warnOnce }: AdapterOptions): NestInterceptor['intercept'] {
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
    // `publish` has already removed the excluded fields of a topic's events. Untouched events are encoded once for all
    // subscribers.
    const { source } = stream;
    if (!isSnapshotSource(source)) return stream;
    // The snapshot of follow() has never been published, so it must be serialised. The stream stays a topic, which
    // Lambda can store.
    return newStream(source[MAP_SNAPSHOTS](asResult(serializer, context)), CallView.callOf(viewIn(context)));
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
