import type { IncomingMessage } from 'node:http';
import type { TRPCRequestInfo } from '@trpc/server/http';
import type { InboundRequest } from './inbound-request.js';
import type { HttpCall } from './http-call.js';

type Known = Pick<TRPCRequestInfo, 'isBatchCall' | 'accept' | 'type' | 'connectionParams'>;

/**
 * tRPC's description of a request. `url` and `signal` are made on first use, because each costs more than a small call.
 */
export class HttpInfo implements TRPCRequestInfo {
  readonly isBatchCall: boolean;
  readonly accept: TRPCRequestInfo['accept'];
  readonly type: TRPCRequestInfo['type'];
  readonly connectionParams: TRPCRequestInfo['connectionParams'];
  readonly calls: TRPCRequestInfo['calls'];
  readonly #inbound: InboundRequest;
  #url: URL | undefined;

  constructor(inbound: InboundRequest, calls: HttpCall[], known: Known) {
    this.isBatchCall = known.isBatchCall;
    this.accept = known.accept;
    this.type = known.type;
    this.connectionParams = known.connectionParams;
    this.calls = calls.map((call) => call.description);
    this.#inbound = inbound;
  }

  get signal(): AbortSignal {
    return this.#inbound.lifetime.signal;
  }

  get url(): URL {
    return (this.#url ??= urlOf(this.#inbound.exchange.rawReq));
  }
}

function urlOf({ url, headers, socket }: IncomingMessage): URL {
  const host = String(headers.host ?? headers[':authority']);
  const origin = `${socket && 'encrypted' in socket ? 'https' : 'http'}://${host}`;
  return new URL((/^[\w.:[\]-]+$/.test(host) && URL.canParse(origin) ? origin : 'http://localhost') + url);
}
