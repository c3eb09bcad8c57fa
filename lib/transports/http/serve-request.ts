import { TRPCError, type AnyTRPCProcedure, type AnyTRPCRouter } from '@trpc/server';
import type { HttpSettings } from '../../options/settings.js';
import { Query } from '../../protocol/http/query.js';
import {
  acceptOf,
  asksToWatch,
  commonType,
  connectionParamsIn,
  JSONL,
  methodsOf,
  parseRequestedCalls,
  type RequestHead,
} from '../../protocol/http/request.js';
import { CallGroup } from '../../scheduling/call-groups.js';
import { showCallUrl } from '../as-routes/lone-call-url.js';
import { methodOf, urlPathOf } from '../as-routes/synthetic/request-template.js';
import type { ResponseHead } from '../platform/exchange.js';
import type { InboundRequest } from './inbound-request.js';
import { HttpCall } from './http-call.js';
import { Inputs } from './inputs.js';
import { replyToBatch, replyToCall, replyWithError } from './replies/json-reply.js';
import { JsonlReply } from './replies/jsonl-reply.js';
import { SseReply } from './replies/sse-reply.js';
import { HttpInfo } from './request-info.js';
import { lazyRouterAt, procedureAt } from '../../trpc/internals.js';

const badRequest = (message: string): TRPCError => new TRPCError({ code: 'BAD_REQUEST', message });

/**
 * Parses the calls of a request, creates their context, and picks the reply. The checks come in the order of tRPC's
 * resolveResponse().
 */
export async function serveRequest(inbound: InboundRequest, router: AnyTRPCRouter, http: HttpSettings): Promise<void> {
  const { rawReq, subpath } = inbound.exchange;
  const { settings } = inbound.services;
  const method = rawReq.method!;
  // As in tRPC, a HEAD lets a monitor or a serverless platform's warm-up get a response without calling anything.
  if (method === 'HEAD') return inbound.response.send({ status: 204, headers: {} }, '');
  const headers: ResponseHead['headers'] = { vary: 'trpc-accept, accept' };
  try {
    const head: RequestHead = { method, subpath, query: new Query(rawReq.url!), headers: rawReq.headers };
    const requested = parseRequestedCalls(head, settings.pathSeparator);
    const { isBatch, paths } = requested;
    if (paths.length > http.maxBatchSize) {
      inbound.services.inFlight.countRefusal('maxBatchSize');
      throw badRequest('Batch call exceeds maximum size');
    }
    const inputs = new Inputs(inbound, head, requested, router);
    await CallGroup.join(paths.length).started;
    let procedures = paths.map((path) => procedureAt(router, path));
    if (procedures.includes(undefined)) procedures = await withLazyRouters(router, paths);
    const calls = paths.map((path, index) => new HttpCall(inbound, path, procedures[index], index, inputs));
    if (!isBatch && calls[0]!.type === 'query' && asksToWatch(head.headers)) calls[0]!.type = 'subscription';

    const isJson = requested.kind === 'application/json';
    const accept = acceptOf(head.headers);
    const info = (inbound.info = new HttpInfo(inbound, calls, {
      isBatchCall: isBatch,
      accept: isJson ? accept : null,
      type: isJson ? commonType(calls.map(({ type }) => type)) : 'mutation',
      connectionParams: isJson ? connectionParamsIn(head.query) : null,
    }));
    if (isBatch && !http.allowBatching) throw badRequest('Batching is not enabled on the server');
    if (accept === JSONL && !isBatch) throw badRequest('Streaming requests must be batched (you can do a batch of 1)');
    for (const call of calls) call.refusal = refusalOf(call, method, isBatch, http, headers);
    if (calls.length > 1 || (settings.asRoutes && !isOwnRequest(calls[0]!, head))) inbound.separateCalls(calls.length);

    const creating = inbound.createContext(info, calls);
    if (creating) await creating;
    const hasOwnRequest = inbound.services.settings.asRoutes && !inbound.dispatcher;
    if (hasOwnRequest && (isBatch || info.connectionParams)) showCallUrl(inbound.exchange, isBatch);
    inbound.batchHeaders?.start();
    if (info.type === 'subscription' && !isBatch) await new SseReply(calls[0]!, headers).start();
    else if (!isBatch) await replyToCall(calls[0]!, headers);
    else if (accept === JSONL) await new JsonlReply(inbound, calls, headers).start();
    else await replyToBatch(inbound, calls, headers, http.maxBatchResponseBytes);
  } catch (cause) {
    replyWithError(inbound, cause, headers);
  }
}

/**
 * Whether the request has the method and URL that the call's own request would have. An escaped path may have bypassed
 * middleware.
 */
function isOwnRequest(call: HttpCall, { method, subpath }: RequestHead): boolean {
  return method === methodOf(call.type) && subpath === urlPathOf(call.path);
}

function refusalOf(
  { type, path }: HttpCall,
  method: string,
  isBatch: boolean,
  { allowMethodOverride }: HttpSettings,
  headers: ResponseHead['headers'],
): TRPCError | undefined {
  if (type === 'unknown') return undefined;
  const allowed = methodsOf(type, allowMethodOverride);
  if (!allowed.includes(method)) {
    headers.allow = allowed.join(', ');
    const message = `Unsupported ${method}-request to ${type} procedure at path "${path}"`;
    return new TRPCError({ code: 'METHOD_NOT_SUPPORTED', message });
  }
  return isBatch && type === 'subscription' ? badRequest('Cannot batch subscription calls') : undefined;
}

/** Looks up `paths`, and loads lazy routers as needed. A router that has been loaded may bring further lazy routers. */
async function withLazyRouters(router: AnyTRPCRouter, paths: string[]): Promise<(AnyTRPCProcedure | undefined)[]> {
  for (const path of paths) {
    for (let lazy; !procedureAt(router, path) && (lazy = lazyRouterAt(router, path));) await lazy.load();
  }
  return paths.map((path) => procedureAt(router, path));
}
