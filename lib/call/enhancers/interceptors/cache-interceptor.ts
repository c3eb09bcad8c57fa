// Adapts `CacheInterceptor` of @nestjs/cache-manager, and its subclasses, to procedures.
import { types } from 'node:util';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { TRPCCombinedDataTransformer } from '@trpc/server';
import { map, mergeMap, of } from 'rxjs';
import type { TRPCRequest } from '../../../options/types.js';
import { createExecutionContext, viewIn } from '../execution-context.js';
import { CachedResults, MISS } from './cached-result.js';
import { resultsOf, type AdapterOptions } from './interceptors.js';
import { currentCollector } from '../../origin/watch-read.js';

/** The start of the key of an entry that is the result's JSON. */
const JSON_PREFIX = '/trpc:';
/**
 * The start of the key of an entry that {@link CachedResults} has written. A node that expects JSON, such as one of
 * 0.1.0, would send such an entry to its client as it is, and its own entries may hold excluded fields.
 */
const TYPED_PREFIX = '/trpc.typed:';

/** Keyed by handler, because a request-scoped interceptor is adapted anew for each call. */
const resultsByHandler = new WeakMap<object, CachedResults>();

export function isCacheInterceptor(interceptor: object): boolean {
  return 'trackBy' in interceptor && 'isRequestCacheable' in interceptor;
}

/** Gives each query a cache key of its own, and makes a hit equal the miss. */
export function caching(cache: NestInterceptor, options: AdapterOptions): NestInterceptor['intercept'] {
  const { transformer } = options.settings;
  const inputs = transformer && 'input' in transformer ? transformer.input : transformer;
  return (context, next) => {
    // A live query is read because its data has changed, so a cached result would be stale.
    if (currentCollector()) return next.handle();
    // The client gets the result's JSON, which is what any store returns.
    if (!transformer && !options.isResultInspected)
      return cache.intercept(withOwnUrl(context, JSON_PREFIX, inputs), next);
    const results = cachedResultsOf(context.getHandler(), options);
    const handle = (): ReturnType<typeof next.handle> => next.handle().pipe(map((result) => results.toEntry(result)));
    return resultsOf(cache.intercept(withOwnUrl(context, TYPED_PREFIX, inputs), { handle })).pipe(
      map((stored) => results.restore(stored)),
      mergeMap((result) => (result === MISS ? next.handle().pipe(map((own) => results.learn(own))) : of(result))),
    );
  };
}

function cachedResultsOf(handler: object, { where, warnOnce }: AdapterOptions): CachedResults {
  let results = resultsByHandler.get(handler);
  if (results) return results;
  const message = `The result of ${where} is not served from the cache, because it holds an object that cannot be restored from the store: one with a function, a private field or a symbol key. Return plain data, or instances with ordinary fields.`;
  results = new CachedResults(() => warnOnce(message, message));
  resultsByHandler.set(handler, results);
  return results;
}

/** `CacheInterceptor` keys a result by its URL, which all calls of a socket or of a batch share. */
function withOwnUrl(
  context: ExecutionContext,
  prefix: string,
  inputs: TRPCCombinedDataTransformer['input'] | undefined,
): ExecutionContext {
  const call = viewIn(context);
  const http = context.switchToHttp();
  const isQuery = call.type === 'query';
  const input = isQuery
    ? JSON.stringify(inputs ? inputs.serialize(call.rawInput) : call.rawInput, keepingApart)
    : undefined;
  const url = `${prefix}${call.path}${input === undefined ? '' : `?input=${encodeURIComponent(input)}`}`;
  const line = { method: isQuery ? 'GET' : 'POST', url, originalUrl: url };
  const shared = http.getRequest<TRPCRequest & { raw?: object }>();
  const overlay = <T>(base: object, fields: object): T => Object.create(base, Object.getOwnPropertyDescriptors(fields));
  const req = overlay<TRPCRequest>(shared, { ...line, raw: shared.raw && overlay(shared.raw, line) });
  const handler = context.getHandler() as () => unknown;
  return createExecutionContext(
    req,
    http.getResponse(),
    call,
    { routerClass: context.getClass(), handler },
    context.getType(),
  );
}

/** A REST route or a server-side caller can pass values that JSON would refuse, or would all write as `{}`. */
function keepingApart(_key: string, value: unknown): unknown {
  if (typeof value === 'bigint') return { $bigint: String(value) };
  if (types.isMap(value)) return { $map: [...value] };
  return types.isSet(value) ? { $set: [...value] } : value;
}
