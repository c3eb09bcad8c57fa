import type { IncomingMessage } from 'node:http';
import type { TRPCRequestInfo } from '@trpc/server/http';
import type { ContextFactory } from '../../call/origin/context-factory.js';
import type { CallSpan, Observer, ObservedSpan } from '../../monitoring/observer.js';
import { CallOrigin } from '../../call/origin/origin.js';
import { InertResponse } from '../../call/origin/inert-response.js';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import { Cancellation } from '../../scheduling/cancellation.js';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';
import type { DispatcherFactory, MiddlewareDispatcher } from '../as-routes/middleware-dispatcher.js';
import { SocketSink } from '../as-routes/header-sink.js';

type ConnectionParams = TRPCRequestInfo['connectionParams'];

class SocketInfo implements TRPCRequestInfo {
  readonly calls = [];
  readonly isBatchCall = false;
  readonly accept = null;
  readonly type = 'unknown';
  readonly url = null;
  readonly #lifetime: Cancellation;

  constructor(
    readonly connectionParams: ConnectionParams,
    lifetime: Cancellation,
  ) {
    this.#lifetime = lifetime;
  }

  get signal(): AbortSignal {
    return this.#lifetime.signal;
  }
}

/**
 * Sends later headers to `inert`. The handshake's response has ended, but `ctx` may hold that response, and setting a
 * header on it would throw or be lost.
 */
function divertHeaders(ended: TRPCResponse, inert: TRPCResponse): void {
  const header = (name: string, value: string): TRPCResponse => (inert.header(name, value), ended);
  Object.assign(ended, { header, setHeader: header });
}

/** The client at the other end of a socket: its upgrade request, its `connectionParams` and its context. */
export class SocketContext extends CallOrigin {
  readonly transport = 'ws';
  /** Aborts when the socket closes. */
  readonly lifetime = new Cancellation();
  /** Unset until `createContext()` has succeeded. */
  ctx!: object;
  /** Set if each call passes the app's middleware. */
  dispatcher: MiddlewareDispatcher | undefined;
  /** The span of the handshake. Set if there is an observer, except on Lambda. */
  declare handshake?: ObservedSpan;
  private params: ConnectionParams = null;
  private inertResponse: InertResponse | undefined;

  constructor(
    readonly req: TRPCRequest | IncomingMessage,
    private readonly inFlight?: InFlightTracker,
    private readonly dispatchers?: DispatcherFactory,
  ) {
    super();
  }

  get res(): TRPCResponse {
    return (this.inertResponse ??= new InertResponse());
  }

  override get contextRes(): TRPCResponse | undefined {
    return this.inertResponse;
  }

  override get connectionParams(): ConnectionParams {
    return this.params;
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.inFlight?.delayShutdownUntil(work);
  }

  async createContext(contexts: ContextFactory, params: ConnectionParams): Promise<void> {
    const { req, transport, lifetime } = this;
    this.params = params;
    // A browser cannot set headers on a socket, so `connectionParams` may supply Authorization. They supply no other
    // header, because the app may trust other headers as coming from a proxy.
    const authorization = params?.authorization ?? params?.Authorization;
    if (authorization !== undefined) req.headers.authorization ??= authorization;
    let contextRes!: TRPCResponse;
    const create = (from: { req: TRPCRequest; res: TRPCResponse }): Promise<object> => {
      contextRes = from.res;
      return contexts.create({ req: from.req, res: from.res, transport, info: new SocketInfo(params, lifetime) });
    };
    this.dispatcher = this.dispatchers?.create(req as IncomingMessage, new SocketSink(req));
    this.ctx = await (this.dispatcher
      ? this.dispatcher.dispatchHandshake(lifetime, this.handshake, create)
      : create(this));
    if (this.dispatcher) divertHeaders(contextRes, this.res);
  }

  /** Starts the span of one call of this socket. */
  startCallSpan(observer: Observer, path: string | undefined, cancellation?: Cancellation): CallSpan {
    return observer.onCall({
      transport: 'ws',
      path,
      headers: this.req.headers,
      handshake: this.handshake,
      cancellation,
    });
  }

  /**
   * Returns a view of the upgrade request for one call, so that what a guard writes on the view reaches no other call.
   */
  requestForCall(): TRPCRequest {
    const headers = { value: { ...this.req.headers }, writable: true, enumerable: true, configurable: true };
    return Object.create(this.req, { headers });
  }
}
