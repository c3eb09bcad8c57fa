// A request that no client has sent as such. It enters the app where Node's own would, so that nothing can tell.
import { channel } from 'node:diagnostics_channel';
import {
  IncomingMessage,
  ServerResponse,
  type IncomingHttpHeaders,
  type RequestListener,
  type Server,
} from 'node:http';
import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Exchange } from '../../platform/exchange.js';
import { runInSpan, type ObservedSpan } from '../../../monitoring/observer.js';
import { SyntheticSocket } from './synthetic-socket.js';

/** What a stand-in request says. */
export interface SyntheticRequestSpec {
  method: string;
  url: string;
  headers: IncomingHttpHeaders;
  /** The connection that it takes its addresses from. */
  socket: Socket | undefined;
  /** Follows what the request is a part of. */
  span?: ObservedSpan;
}

/** Who waits for a stand-in request. */
export interface SyntheticRequestListener {
  /** It has passed the app's middleware, in whose async context this is called. Must not throw. */
  onArrive(exchange: Exchange): void;
  /** Its response is over, whoever has ended it. `body` gives how that began. */
  onEnd(res: ServerResponse, body: () => Buffer): void;
}

/** The prototypes that the platform gives to requests and responses. Changing them afterwards makes every access slow. */
export interface Prototypes {
  request: object;
  response: object;
}

const LISTENER = Symbol('stand-in listener');
const OVER: SyntheticRequestListener = { onArrive() {}, onEnd() {} };
const ENTER = Symbol('stand-in entry');

// Node's server publishes to both, and Sentry and other agents start their scopes from them.
const started = channel('http.server.request.start');
const finished = channel('http.server.response.finish');

export function syntheticListenerOf(req: IncomingMessage): SyntheticRequestListener | undefined {
  return (req as { [LISTENER]?: SyntheticRequestListener })[LISTENER];
}

interface Entering {
  /** Runs the server's listeners, once the request is past the agents that wrap its `emit`. */
  [ENTER]?(serve: () => void): void;
}

/** Makes stand-in requests, and hands them to the app's server. */
export class SyntheticRequestSender {
  private readonly Request: new (socket: Socket) => IncomingMessage;
  private readonly Response: new (req: IncomingMessage) => ServerResponse;

  constructor(
    private readonly server: Server,
    prototypes?: Prototypes,
  ) {
    this.Request = prototypes ? withPrototype(IncomingMessage, prototypes.request) : IncomingMessage;
    this.Response = prototypes ? withPrototype(ServerResponse, prototypes.response) : ServerResponse;
    const listeners = server.listeners('request') as RequestListener[];
    const serve: RequestListener = (req, res) => listeners.forEach((listener) => listener.call(server, req, res));
    server.removeAllListeners('request').on('request', (req: IncomingMessage & Entering, res) => {
      if (req[ENTER]) req[ENTER](() => serve(req, res));
      else serve(req, res);
    });
  }

  /** Gives a function that cuts the request off, as a client that leaves would. */
  send(
    { method, url, headers, socket: real, span }: SyntheticRequestSpec,
    listener: SyntheticRequestListener,
  ): () => void {
    const { server } = this;
    const syntheticSocket = new SyntheticSocket(real as TLSSocket | undefined);
    const socket = syntheticSocket as unknown as Socket;
    const request = new this.Request(socket);
    request.method = method;
    // Agents record the query, which holds an input or a socket's token that no URL of a request has shown them.
    request.url = url.split('?', 1)[0];
    request.headers = span ? span.headersForAgents(headers) : headers;
    const enter = (serve: () => void): void => {
      request.url = url;
      request.headers = headers;
      runInSpan(span, serve);
    };
    (request as Entering)[ENTER] = enter;
    for (const name in headers) request.rawHeaders.push(name, String(headers[name]));
    request.httpVersion = '1.1';
    request.httpVersionMajor = request.httpVersionMinor = 1;
    request.complete = true;
    (request as { [LISTENER]?: SyntheticRequestListener })[LISTENER] = listener;
    request._read = endAtOnce;

    const response = new this.Response(request);
    response.useChunkedEncodingByDefault = false;
    response.sendDate = false;
    response.assignSocket(socket);
    response.once('finish', () => {
      if (finished.hasSubscribers) finished.publish({ request, response, socket, server });
      // Reading it to its end takes several ticks, and most requests have nobody who would hear of that.
      if (request.listenerCount('end') + request.listenerCount('close') > 0) request.resume();
      syntheticSocket.destroy();
    });
    syntheticSocket.once('close', () => {
      // The request may outlive a garbage collection, and would take its whole call along.
      (request as { [LISTENER]?: SyntheticRequestListener })[LISTENER] = OVER;
      (request as Entering)[ENTER] = undefined;
      listener.onEnd(response, () => syntheticSocket.body);
    });
    if (started.hasSubscribers) started.publish({ request, response, socket, server });
    server.emit('request', request, response);
    return () => request.destroy();
  }
}

function endAtOnce(this: IncomingMessage): void {
  this.push(null);
}

function withPrototype<T extends new (argument: never) => object>(Base: T, prototype: object): T {
  function Derived(this: object, argument: never): void {
    Reflect.apply(Base, this, [argument]);
  }
  Derived.prototype = prototype;
  return Derived as unknown as T;
}
