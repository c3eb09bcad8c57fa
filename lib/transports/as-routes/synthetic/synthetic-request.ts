// Builds a synthetic request for a batched or WebSocket call and emits it on the HTTP server, so that middleware handles
// it like a real request. The functions of Node that this file mirrors are in its lib/_http_server.js.
import { channel } from 'node:diagnostics_channel';
import { IncomingMessage, ServerResponse, type IncomingHttpHeaders, type Server } from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { ObservedSpan } from '../../../monitoring/observer.js';
import { probeReach, requireReach } from '../../../reaches/reach.js';
import type { Exchange } from '../../platform/exchange.js';
import type { Prototypes } from '../../platform/platform.js';
import { ensureState, stateOf, type SyntheticHooks } from '../../platform/request-state.js';
import { ServerEvents } from '../../platform/server-events.js';
import { SyntheticSocket, type SocketOwner } from './synthetic-socket.js';

export interface SyntheticRequestSpec {
  method: string;
  /** The URL without its query. */
  path: string;
  url: string;
  headers: IncomingHttpHeaders;
  rawHeaders: string[];
  /** The real request, whose addresses and HTTP version this request takes. */
  parent: IncomingMessage;
  /** The span of the call or handshake that the request belongs to. */
  span: ObservedSpan | undefined;
}

export interface SyntheticRequestListener {
  /** The request has passed the app's middleware, in whose async context this is called. Must not throw. */
  onArrive(exchange: Exchange): void;
  /** The response has closed, whoever ended it. */
  onEnd(): void;
}

/** Node's parser hands over the raw headers by this method, which also stores the count that `headersDistinct` reads. */
type ParsedRequest = IncomingMessage & {
  _addHeaderLines?(rawHeaders: string[], count: number): void;
  upgrade?: boolean;
};

// Node's server publishes to both channels, and Sentry and other agents start their scopes from them.
const started = channel('http.server.request.start');
const finished = channel('http.server.response.finish');

/** The app's HTTP server, with the classes that its platform makes requests and responses from. */
export class SyntheticServer {
  readonly Request: new (socket: Socket) => ParsedRequest;
  readonly Response: new (req: IncomingMessage) => ServerResponse;

  constructor(
    readonly server: Server,
    prototypes: Prototypes | undefined,
  ) {
    this.Request = prototypes ? withPrototype(IncomingMessage, prototypes.request) : IncomingMessage;
    this.Response = prototypes ? withPrototype(ServerResponse, prototypes.response) : ServerResponse;
    probeReach('_addHeaderLines' in IncomingMessage.prototype, {
      package: 'node',
      member: 'IncomingMessage._addHeaderLines()',
      loss: 'req.headersDistinct is empty for batched and WebSocket calls',
    });
    requireReach(canEndResponse(), {
      package: 'node',
      member: 'the members of a socket that ServerResponse is known to use',
      loss: "batched and WebSocket calls cannot pass the app's middleware",
    });
    ServerEvents.of(server).wrapRequests();
  }
}

/** Whether Node can write a whole response to a `SyntheticSocket`. */
function canEndResponse(): boolean {
  const socket = new SyntheticSocket(undefined, { onSocketClose() {}, onSocketTimeout() {} });
  try {
    const response = new ServerResponse(new IncomingMessage(socket as unknown as Socket));
    response.assignSocket(socket as unknown as Socket);
    response.end('probe');
    return socket.body.includes('probe');
  } catch {
    return false;
  }
}

/** A request and its response, on a socket of their own. */
export class SyntheticRequest implements SyntheticHooks, SocketOwner {
  readonly socket: SyntheticSocket;
  readonly response: ServerResponse;
  private readonly request: ParsedRequest;
  private readonly server: Server;
  /** Unset once the request has entered the app. */
  private spec: SyntheticRequestSpec | undefined;
  /** Unset once the response has closed. The request may outlive a garbage collection, and would keep its call alive. */
  private listener: SyntheticRequestListener | undefined;
  private isFinished = false;

  constructor(
    { server, Request, Response }: SyntheticServer,
    spec: SyntheticRequestSpec,
    listener: SyntheticRequestListener,
  ) {
    this.server = server;
    this.spec = spec;
    this.listener = listener;
    this.socket = new SyntheticSocket(spec.parent.socket as TLSSocket | undefined, this);
    const socket = this.socket as unknown as Socket;

    const request = (this.request = new Request(socket));
    request.method = spec.method;
    // Agents record the URL before enter() restores it. The query may hold an input or a socket's token.
    request.url = spec.path;
    request.rawHeaders = spec.rawHeaders;
    request._addHeaderLines?.(spec.rawHeaders, spec.rawHeaders.length);
    request.headers = spec.span ? spec.span.headersForAgents(spec.headers) : spec.headers;
    // On an HTTP/2 server, Fastify 4 answers any other version with 505.
    request.httpVersion = spec.parent.httpVersion;
    request.httpVersionMajor = spec.parent.httpVersionMajor;
    request.httpVersionMinor = spec.parent.httpVersionMinor;
    request.upgrade = false;
    request.complete = true;
    request._read = endAtOnce;
    ensureState(request).synthetic = this;

    const response = (this.response = new Response(request));
    response.useChunkedEncodingByDefault = false;
    response.sendDate = false;
    response.assignSocket(socket);
    response.on('finish', onResponseFinish);
  }

  send(): void {
    const { request, response, socket, server } = this;
    if (started.hasSubscribers) started.publish({ request, response, socket, server });
    server.emit('request', request, response);
  }

  enter(serve: () => void): void {
    const { request, spec } = this;
    if (!spec) return serve();
    this.spec = undefined;
    request.url = spec.url;
    request.headers = spec.headers;
    if (spec.span) spec.span.run(serve);
    else serve();
  }

  onArrive(exchange: Exchange): void {
    this.listener?.onArrive(exchange);
  }

  /** Mirrors `resOnFinish()`. */
  onFinish(): void {
    const { request, response, socket, server } = this;
    this.isFinished = true;
    if (finished.hasSubscribers) finished.publish({ request, response, socket, server });
    // Reading the request to its end takes several ticks, and for most requests nobody listens.
    if (request.listenerCount('end') + request.listenerCount('close') > 0) request.resume();
    socket.destroy();
  }

  /** Mirrors `socketOnClose()`, which aborts a request that has no complete response. */
  onSocketClose(): void {
    const { listener } = this;
    this.listener = undefined;
    if (!this.isFinished) this.request.destroy(Object.assign(new Error('aborted'), { code: 'ECONNRESET' }));
    this.socket.emit('close');
    listener?.onEnd();
  }

  /** Mirrors `socketOnTimeout()`: a timeout that nobody listens for cuts the request off. */
  onSocketTimeout(): void {
    const { response, server, socket } = this;
    const heard = [response.emit('timeout', socket), server.emit('timeout', socket)];
    if (!heard.includes(true)) socket.destroy();
  }
}

function onResponseFinish(this: ServerResponse): void {
  (stateOf(this.req)!.synthetic as SyntheticRequest).onFinish();
}

function endAtOnce(this: IncomingMessage): void {
  this.push(null);
}

/** A class whose objects have `prototype` from the start. Setting a prototype later makes every access to them slow. */
function withPrototype<T extends new (argument: never) => object>(Base: T, prototype: object): T {
  function Derived(this: object, argument: never): void {
    (Base as unknown as (argument: never) => void).call(this, argument);
  }
  Derived.prototype = prototype;
  // V8 sizes an object by its constructor's chain. Without this line, each object overflows into a slow dictionary.
  Object.setPrototypeOf(Derived, Base);
  return Derived as unknown as T;
}
