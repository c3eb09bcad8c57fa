// The request that a call would have been, had it come alone over HTTP.
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { queryWithout } from '../../../protocol/http/query.js';
import type { SyntheticRequestSpec } from './synthetic-request.js';

/** They describe the carrier's own body, connection or cache, and would have middleware act on what is not there. */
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
const TRPCS_OWN = ['batch', 'input', 'connectionParams'];

/** A path as it stands in a URL. No character of it can end the path. Half of a surrogate pair has no encoding. */
export function urlPathOf(path: string): string {
  if (/^[\w.$-]*$/.test(path)) return path;
  return encodeURI(Buffer.from(path).toString()).replace(/[?#]/g, encodeURIComponent);
}

export function methodOf(type: string): string {
  return type === 'mutation' ? 'POST' : 'GET';
}

/** What the requests of a batch's or a socket's calls have in common. */
export class RequestTemplate {
  private readonly headers: IncomingHttpHeaders = {};
  private readonly query: string;

  constructor(private readonly parentRequest: IncomingMessage) {
    for (const [name, value] of Object.entries(parentRequest.headers)) {
      if (name === ':authority') this.headers.host ??= value as string;
      else if (name[0] !== ':' && !PARENT_ONLY_HEADERS.has(name)) this.headers[name] = value;
    }
    // A token or a tenant may travel there.
    this.query = queryWithout(parentRequest.url ?? '', TRPCS_OWN);
  }

  /** `input` is JSON. It is in the URL for whatever caches by that. */
  make(method: string, path: string, input?: string): SyntheticRequestSpec {
    const own = input === undefined ? '' : `input=${encodeURIComponent(input)}`;
    const query = own && this.query ? `${own}&${this.query}` : own || this.query;
    return {
      method,
      url: query ? `${path}?${query}` : path,
      headers: { ...this.headers },
      socket: this.parentRequest.socket,
    };
  }
}
