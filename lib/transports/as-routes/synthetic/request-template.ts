// Describes the request that a call would have been, had tRPC's httpLink sent it alone.
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import type { ObservedSpan } from '../../../monitoring/observer.js';
import { queryWithout } from '../../../protocol/http/query.js';
import type { SyntheticRequestSpec } from './synthetic-request.js';

/** These describe the parent request's body, connection or cache. Middleware would act on something that a call lacks. */
const PARENT_ONLY_HEADERS = new Set([
  'accept-encoding',
  'connection',
  'content-encoding',
  'content-length',
  'expect',
  'if-modified-since',
  'if-none-match',
  'transfer-encoding',
  'upgrade',
]);
const TRPC_PARAMETERS = ['batch', 'input', 'connectionParams'];
const PLAIN_PATH = /^[\w.$-]*$/;

/** Encodes a procedure's path so that no character can end the URL's path. Half of a surrogate pair becomes U+FFFD. */
export function urlPathOf(path: string): string {
  if (PLAIN_PATH.test(path)) return path;
  return encodeURI(Buffer.from(path).toString()).replace(/[?#]/g, encodeURIComponent);
}

export function methodOf(type: string): string {
  return type === 'mutation' ? 'POST' : 'GET';
}

/** The part of a request's query that the app has put there, such as a token or a tenant. */
export function appQueryOf(url = ''): string {
  return queryWithout(url, TRPC_PARAMETERS);
}

/** A call's URL as httpLink and `fetch()` spell it: the app's query first, then `input`, which is JSON. */
export function callUrl(path: string, appQuery: string, input: string | undefined): string {
  if (input === undefined) return appQuery ? `${path}?${appQuery}` : path;
  const encoded = encodeURIComponent(input);
  const parameter = `input=${input.includes("'") ? encoded.replaceAll("'", '%27') : encoded}`;
  return appQuery ? `${path}?${appQuery}&${parameter}` : `${path}?${parameter}`;
}

/** What the requests of one batch's or one socket's calls have in common. */
export class RequestTemplate {
  private readonly headers: IncomingHttpHeaders = {};
  private readonly rawHeaders: string[] = [];
  private readonly query: string;

  constructor(private readonly parentRequest: IncomingMessage) {
    const { headers } = parentRequest;
    for (const key in headers) {
      // HTTP/2 has pseudo-headers, and names the host in one of them.
      const name = key === ':authority' && !headers.host ? 'host' : key;
      if (name[0] === ':' || PARENT_ONLY_HEADERS.has(name)) continue;
      this.headers[name] = headers[key];
      this.rawHeaders.push(name, String(headers[key]));
    }
    this.query = appQueryOf(parentRequest.url);
  }

  /** `input` is JSON. It goes into the URL for the sake of middleware and interceptors that cache by URL. */
  make(method: string, path: string, input: string | undefined, span: ObservedSpan | undefined): SyntheticRequestSpec {
    return {
      method,
      path,
      url: callUrl(path, this.query, input),
      headers: { ...this.headers },
      rawHeaders: this.rawHeaders.slice(),
      parent: this.parentRequest,
      span,
    };
  }
}
