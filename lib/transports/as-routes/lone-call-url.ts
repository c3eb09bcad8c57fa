import { Query } from '../../protocol/http/query.js';
import type { Exchange } from '../platform/exchange.js';
import { ensureState } from '../platform/request-state.js';
import { appQueryOf, callUrl } from './synthetic/request-template.js';

/**
 * A batch of one call passes the middleware as it is, with `?batch=1` and the input under the key "0". While the call
 * runs, this gives the request the URL that the call has on every other transport, because interceptors for caching and
 * idempotency compare URLs. Middleware sees the real URL before and after, since the reply has the form of a batch.
 */
export function showCallUrl({ req, rawReq }: Exchange, isBatch: boolean): void {
  const raw = rawReq as typeof rawReq & { originalUrl?: string };
  const { url = '', originalUrl } = raw;
  const sent = new Query(url).get('input') ?? undefined;
  const input = isBatch && sent !== undefined ? firstInputOf(sent) : sent;
  const appQuery = appQueryOf(url);
  const rewrite = (address: string): string => callUrl(address.split('?', 1)[0]!, appQuery, input);

  const { query } = req as { query?: Record<string, unknown> };
  const ownQuery: Record<string, unknown> = {};
  for (const name in query) {
    if (name !== 'batch' && name !== 'input' && name !== 'connectionParams') ownQuery[name] = query[name];
  }
  if (input !== undefined) ownQuery.input = input;

  raw.url = rewrite(url);
  if (originalUrl !== undefined) raw.originalUrl = rewrite(originalUrl);
  // Express 5 has no setter, and parses `url` again at each read.
  Reflect.set(req, 'query', ownQuery);
  const restoreUrl = (): void => {
    raw.url = url;
    if (originalUrl !== undefined) raw.originalUrl = originalUrl;
    Reflect.set(req, 'query', query);
  };
  ensureState(rawReq).restoreUrl = restoreUrl;
}

function firstInputOf(json: string): string | undefined {
  try {
    return JSON.stringify((JSON.parse(json) as unknown[])[0]);
  } catch {
    // The call fails on this input before any interceptor runs.
    return undefined;
  }
}
