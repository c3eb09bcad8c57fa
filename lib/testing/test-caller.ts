import type { IncomingHttpHeaders } from 'node:http';
import type { INestApplicationContext } from '@nestjs/common';
import { createTRPCRecursiveProxy, type AnyTRPCRouter, TRPCError } from '@trpc/server';
import type { TRPCRequestInfo } from '@trpc/server/http';
import { ContextFactory } from '../call/origin/context-factory.js';
import { ErrorReporter } from '../call/errors/error-reporter.js';
import { toTRPCError } from '../call/errors/errors.js';
import { DirectOrigin } from '../call/origin/origin.js';
import { AppRouterHost } from '../routing/app-router.host.js';
import { EventStream } from '../streams/event-stream.js';
import { trackedParts } from '../streams/shared-event.js';
import { procedureAt, procedureType } from '../trpc/internals.js';
import type { Pipeline } from '../call/pipeline/pipeline.js';

/** Passed as the second argument to a procedure of the test caller, this symbol starts a watch. */
export const WATCH = Symbol('watch');

/** The options of {@link createTestCaller}. */
export interface TestCallerOptions {
  /** Used in place of the module's `context` provider, which then does not run. */
  ctx?: object;
  /** The request's headers, for the `context` provider and for guards. */
  headers?: IncomingHttpHeaders;
  /** Aborts the calls, and ends their subscriptions. */
  signal?: AbortSignal;
}

/**
 * Calls procedures through the whole pipeline, with no port: context, middlewares, guards, validation and the other
 * enhancers. Each call has a request of its own. A failure rejects with a `TRPCError` whose `data` is what a client
 * would get.
 *
 * Results are not serialised, so a `Date` stays a `Date` without a transformer. The app's HTTP middleware does not run,
 * also with `asRoutes`. Await a subscription before you iterate it.
 *
 * @example
 * ```ts
 * import { Test } from '@nestjs/testing';
 * import { initTRPC } from '@trpc/server';
 * import { Query, Router, TRPCModule } from 'nestjs-trpc-gateway';
 * import { createTestCaller } from 'nestjs-trpc-gateway/testing';
 *
 * @Router('health')
 * class HealthRouter {
 *   @Query()
 *   ping() {
 *     return 'pong';
 *   }
 * }
 *
 * // Stands for the generated type.
 * const t = initTRPC.create();
 * const appRouter = t.router({ health: { ping: t.procedure.query(() => 'pong') } });
 *
 * const module = await Test.createTestingModule({
 *   imports: [TRPCModule.forRoot()],
 *   providers: [HealthRouter],
 * }).compile();
 * const caller = createTestCaller<typeof appRouter>(module, { headers: { authorization: 'Bearer test' } });
 * await caller.health.ping();
 * ```
 */
export function createTestCaller<TRouter extends AnyTRPCRouter>(
  module: Pick<INestApplicationContext, 'get'>,
  { ctx, headers = {}, signal }: TestCallerOptions = {},
): ReturnType<TRouter['createCaller']> {
  const router = module.get(AppRouterHost, { strict: false }).appRouter as AnyTRPCRouter;
  const contexts = module.get(ContextFactory, { strict: false });
  const reporter = module.get(ErrorReporter, { strict: false });

  const createOrigin = async (): Promise<DirectOrigin> => {
    const lowerCased = Object.entries(headers).map(([name, value]) => [name.toLowerCase(), value]);
    const req = { headers: Object.fromEntries(lowerCased), ip: '127.0.0.1', method: 'POST', url: '/' };
    if (ctx) return new DirectOrigin(ctx, req);
    const info: TRPCRequestInfo = {
      calls: [],
      isBatchCall: false,
      accept: null,
      type: 'unknown',
      connectionParams: null,
      url: null,
      signal: signal ?? new AbortController().signal,
    };
    try {
      const { res, transport } = new DirectOrigin({}, req);
      return new DirectOrigin(await contexts.create({ req, res, info, transport }), req);
    } catch (cause) {
      throw toTRPCError(cause);
    }
  };

  return createTRPCRecursiveProxy(async ({ path, args: [input, mode] }) => {
    let origin: DirectOrigin | undefined;
    const rejectWithData = (error: TRPCError): never => {
      const dotted = path.join('.');
      const type = procedureType(procedureAt(router, dotted));
      // The data is computed on demand, so that the errorFormatter runs only for a test that reads `data`.
      const get = (): unknown => reporter.shape(error, origin, { type: type ?? 'unknown', path: dotted, input }).data;
      if (!('data' in error) || Object.getOwnPropertyDescriptor(error, 'data')?.get) {
        Reflect.defineProperty(error, 'data', { get, configurable: true });
      }
      throw error;
    };
    if (mode === WATCH) {
      const stream = await startWatch(router, path.join('.'), input, (origin = await createOrigin()), signal).catch(
        rejectWithData,
      );
      return asClientsSeeIt(stream, rejectWithData);
    }
    const caller: unknown = router.createCaller(async () => (origin = await createOrigin()), { signal });
    const procedure = path.reduce((proxy, key) => (proxy as Record<string, unknown>)[key], caller);
    const result = await (procedure as (input: unknown) => Promise<unknown>)(input).catch(rejectWithData);
    return result instanceof EventStream ? asClientsSeeIt(result, rejectWithData) : result;
  });
}

/** Calls the procedure as a subscription, which tRPC's own caller cannot do with a query. */
async function startWatch(
  router: AnyTRPCRouter,
  path: string,
  input: unknown,
  ctx: DirectOrigin,
  signal: AbortSignal | undefined,
): Promise<EventStream> {
  const procedure = procedureAt(router, path);
  if (procedureType(procedure) !== 'query') {
    throw new TRPCError({ code: 'NOT_FOUND', message: `Only a live query can be watched, and "${path}" is no query.` });
  }
  const options = { ctx, path, type: 'subscription', signal, batchIndex: 0, getRawInput: async () => input } as const;
  return (await (procedure as unknown as Pipeline)(options)) as EventStream;
}

/**
 * tRPC's `createCaller` types a tracked event as `{ id, data }`, but yields the envelope from `tracked()`. This yields
 * what the type says.
 */
function asClientsSeeIt(stream: EventStream, reject: (error: TRPCError) => never): AsyncIterableIterator<unknown> {
  const iterator = stream[Symbol.asyncIterator]();
  return {
    ...iterator,
    async next() {
      const step = await iterator.next().catch(reject);
      return step.done ? step : { done: false, value: trackedParts(step.value) ?? step.value };
    },
  };
}
