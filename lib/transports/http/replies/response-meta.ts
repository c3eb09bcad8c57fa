import type { TRPCError } from '@trpc/server';
import type { ResponseMeta } from '@trpc/server/http';
import type { TRPCResponse } from '@trpc/server/rpc';
import type { ResponseHead } from '../../platform/exchange.js';
import type { InboundRequest } from '../inbound-request.js';
import { procedureType } from '../../../trpc/internals.js';

/** The results and errors of a request's calls. A streamed reply has none yet when its head is sent. */
export interface Outcomes {
  data: TRPCResponse[];
  errors: TRPCError[];
}

/**
 * Applies the app's `responseMeta` to `head`. Throws if `responseMeta` throws, or returns a status or header that
 * cannot be sent.
 */
export function withResponseMeta(head: ResponseHead, inbound: InboundRequest, outcomes?: () => Outcomes): ResponseHead {
  const { settings } = inbound.services;
  if (!settings.responseMeta) return head;
  const { info } = inbound;
  const firstProcedure = info?.calls.find(({ procedure }) => procedure)?.procedure;
  const meta: ResponseMeta | undefined = settings.responseMeta({
    ...(outcomes?.() ?? { data: [], errors: [] }),
    ctx: inbound.ctx as Record<string, unknown> | undefined,
    info,
    paths: info?.calls.map(({ path }) => path),
    // A watch counts as a subscription, so that an app which caches queries does not cache its stream.
    type: info?.type === 'subscription' ? info.type : (procedureType(firstProcedure) ?? 'unknown'),
    eagerGeneration: !outcomes,
  });
  const status = meta?.status || head.status;
  if (!Number.isInteger(status) || status < 200 || status > 599) {
    throw new RangeError(`The status of a response must be from 200 to 599, but responseMeta gave ${status}.`);
  }
  return { status, headers: meta?.headers ? merge(head.headers, meta.headers) : head.headers };
}

/** As in tRPC, a `Headers` or a list adds to a header, and a string replaces it. */
function merge(own: ResponseHead['headers'], given: NonNullable<ResponseMeta['headers']>): ResponseHead['headers'] {
  const headers = new Headers(own as Record<string, string>);
  if (given instanceof Headers) for (const [name, value] of given) headers.append(name, value);
  else {
    for (const [name, value] of Object.entries(given)) {
      if (typeof value === 'string') headers.set(name, value);
      else if (Array.isArray(value)) for (const item of value) headers.append(name, item);
    }
  }
  const cookies = headers.getSetCookie();
  return { ...Object.fromEntries(headers), ...(cookies.length > 0 && { 'set-cookie': cookies }) };
}
