import type { IncomingHttpHeaders } from 'node:http';
import type { TRPCRequest } from '../../options/types.js';

/** What the handler reads of the event that a WebSocket API's Lambda proxy integration sends. */
export interface WebSocketEvent {
  requestContext: {
    /** `CONNECT`, `MESSAGE` or `DISCONNECT`. */
    eventType: string;
    connectionId: string;
    /** Milliseconds since the epoch. */
    connectedAt?: number;
    stage?: string;
    identity?: { sourceIp?: string };
    disconnectStatusCode?: number;
    disconnectReason?: string;
  };
  headers?: Record<string, string | undefined> | null;
  multiValueHeaders?: Record<string, string[] | undefined> | null;
  queryStringParameters?: Record<string, string | undefined> | null;
  multiValueQueryStringParameters?: Record<string, string[] | undefined> | null;
  body?: string | null;
  isBase64Encoded?: boolean;
}

/** The upgrade request in its stored form. Only the `$connect` event carries the request. */
export interface StoredRequest {
  /** The headers as JSON. */
  headers: string;
  url: string;
  ip: string | undefined;
}

export function toStoredRequest(event: WebSocketEvent): StoredRequest {
  const headers: IncomingHttpHeaders = Object.create(null);
  for (const [given, value] of pairsOf(event.multiValueHeaders ?? event.headers)) {
    const name = given.toLowerCase();
    headers[name] = name in headers ? `${headers[name]}${name === 'cookie' ? ';' : ','} ${value}` : value;
  }
  const { stage = '', identity } = event.requestContext;
  const query = String(
    new URLSearchParams(pairsOf(event.multiValueQueryStringParameters ?? event.queryStringParameters)),
  );
  return { headers: JSON.stringify(headers), url: `/${stage}${query && `?${query}`}`, ip: identity?.sourceIp };
}

/**
 * Builds the `req` that a context, a guard and `verifyConnection` get. `requestContext` carries the result of an
 * authorizer.
 */
export function toRequest({ headers, url, ip }: StoredRequest, { requestContext }: WebSocketEvent): TRPCRequest {
  const request = { method: 'GET', url, ip, headers: JSON.parse(headers) as IncomingHttpHeaders };
  return Object.assign(request, { socket: { remoteAddress: ip }, requestContext });
}

function pairsOf(values: Record<string, string | string[] | undefined> | null | undefined): [string, string][] {
  return Object.entries(values ?? {}).flatMap(([name, value]) =>
    [value ?? []].flat().map((one): [string, string] => [name, one]),
  );
}
