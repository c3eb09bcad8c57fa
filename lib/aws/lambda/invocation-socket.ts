import { TRPCError } from '@trpc/server';
import { NO_CALL } from '../../call/origin/failed-call.js';
import { endSpan } from '../../monitoring/observer.js';
import { toTRPCError } from '../../call/errors/errors.js';
import { toIdentity } from '../../connections/identity.js';
import { ExpiredError } from '../../connections/revocation-handle.js';
import type { Message } from '../../protocol/frames.js';
import { headOf } from '../../protocol/replies.js';
import { ConnectionHooks } from '../../transports/socket-calls/hooks.js';
import { Operations } from '../../transports/socket-calls/operations.js';
import { SocketContext } from '../../transports/socket-calls/socket-context.js';
import type { TRPCRequest } from '../../options/types.js';
import { forEachLimited, type BackgroundTasks } from '../pacing.js';
import { hasExpired, keysOf, type ConnectionRow, type Handshake } from '../store/connections.js';
import { CONNECTION_LIFE_MS } from '../store/rows.js';
import { toRequest, type StoredRequest, type WebSocketEvent } from './event.js';
import { ApiGatewayTransport } from './api-gateway-transport.js';
import type { Runtime } from './runtime.js';

/** The close code of a socket that ended without a close frame. */
export const ABNORMAL_CLOSURE = 1006;
/** A socket that is closed at a younger age is told to back off, because its client may be in a reconnect loop. */
const YOUNG_MS = 5000;

class LambdaSocketContext extends SocketContext {
  constructor(
    req: TRPCRequest,
    private readonly backgroundTasks: BackgroundTasks,
  ) {
    super(req);
  }

  override delayShutdownUntil(work: Promise<unknown>): void {
    this.backgroundTasks.add(work);
  }
}

/** One socket of API Gateway, for the duration of one invocation. */
export class InvocationSocket {
  readonly connectionId: string;
  readonly socketTransport: ApiGatewayTransport;
  /** Set by `buildContext()`. */
  private current: Operations | undefined;

  constructor(
    readonly runtime: Runtime,
    readonly event: WebSocketEvent,
  ) {
    this.connectionId = event.requestContext.connectionId;
    this.socketTransport = new ApiGatewayTransport(runtime.backend, this.connectionId, () => this.abort());
  }

  get operations(): Operations {
    return this.current!;
  }

  /**
   * Whether the socket's frames may be served. A row with `params` and no `keys` was opened by a function without
   * `identify()`; no close event could find that socket, so it is not served.
   */
  isServed(row: ConnectionRow | undefined): row is ConnectionRow {
    if (!row || row.isClosed || hasExpired(row)) return false;
    return row.params === undefined || row.keys !== undefined || !this.runtime.services.contexts.identifies;
  }

  /** Builds the context and runs `check`. If either fails, reports the error and returns it in serialised form. */
  async buildContext(
    request: StoredRequest,
    readParams: () => SocketContext['connectionParams'],
    check?: (socketContext: SocketContext) => Promise<unknown>,
  ): Promise<Pick<Handshake, 'refusal' | 'refusalCode'>> {
    const { services, backend } = this.runtime;
    const { contexts, hooks, reporter, replies } = services;
    const socketContext = new LambdaSocketContext(toRequest(request, this.event), backend.backgroundTasks);
    const operations = (this.current = new Operations(this.socketTransport, socketContext, services));
    try {
      await socketContext.createContext(contexts, readParams());
      await check?.(socketContext);
      const close = (_code?: number, reason?: string): void => this.closeWithBackoff('FORBIDDEN', reason);
      operations.hooks =
        hooks && new ConnectionHooks(await hooks.get(socketContext), socketContext, reporter, close, this.connectionId);
      return {};
    } catch (cause) {
      const error = toTRPCError(cause);
      reporter.report(error, socketContext, NO_CALL);
      return { refusal: replies.error(error, socketContext, NO_CALL), refusalCode: error.code };
    }
  }

  /** Builds a socket's first context and runs the `onConnect` hook. Returns the fields that later invocations need. */
  async runHandshake(request: StoredRequest, readParams: () => SocketContext['connectionParams']): Promise<Handshake> {
    let identity: Handshake = {};
    const entry = await this.buildContext(
      request,
      readParams,
      async (socketContext) => (identity = await this.identify(socketContext)),
    );
    if (entry.refusal) return entry;
    const { hooks, socketContext } = this.operations;
    await hooks?.onConnect();
    return { ...identity, params: JSON.stringify(socketContext.connectionParams) };
  }

  /**
   * Indexes the socket by its identity keys, so that a close event finds it. The socket's row must exist. Returns
   * `false` if a close event for one of the keys came after the socket opened.
   */
  async indexByIdentity(handshake: Handshake, since: number | undefined): Promise<boolean> {
    const { identities, concurrency } = this.runtime.backend;
    let isOpen = true;
    await forEachLimited(keysOf(handshake), concurrency, async (key) => {
      if (since === undefined || !(await identities.add(key, this.connectionId, since))) isOpen = false;
    });
    return isOpen;
  }

  /**
   * Runs the `onDisconnect` hook if storing the handshake fails, because `$disconnect` would not know that `onConnect`
   * has run.
   */
  async confirmHandshake(storing: Promise<boolean>): Promise<void> {
    let isStored = false;
    try {
      isStored = await storing;
    } finally {
      if (!isStored) await this.current?.hooks?.onDisconnect(ABNORMAL_CLOSURE, '');
    }
  }

  /**
   * Closes the socket. A young socket first gets an error with no id, because only that makes the stock client back
   * off.
   */
  closeWithBackoff(code: TRPCError['code'], reason?: string): void {
    const { eventType, connectedAt = 0 } = this.event.requestContext;
    if (eventType === 'MESSAGE' && Date.now() - connectedAt < YOUNG_MS) {
      const error = new TRPCError({ code, message: String(reason ?? '') || 'The server closed the socket' });
      this.socketTransport.send(headOf({ id: null }) + this.errorOf(error));
    }
    this.socketTransport.close();
  }

  /** Reports the calls among `messages` to the observer as failed. None of these calls will start. */
  onRefused(request: StoredRequest, messages: Message[], code: TRPCError['code']): void {
    const { observer } = this.runtime.services.inFlight;
    if (!observer) return;
    const socketContext = new SocketContext(toRequest(request, this.event));
    for (const message of messages) {
      if ('params' in message)
        endSpan(socketContext.startCallSpan(observer, message.params.path), new TRPCError({ code }));
    }
  }

  /** Serialises an error that belongs to no call. The result lacks the leading call id. */
  errorOf(error: TRPCError): string {
    const origin =
      this.current?.socketContext ?? new LambdaSocketContext({ headers: {} }, this.runtime.backend.backgroundTasks);
    return this.runtime.services.replies.error(error, origin, NO_CALL);
  }

  /** Aborts the signals of the context and of the running calls. */
  abort(): void {
    this.current?.abortAll();
    this.current?.socketContext.lifetime.abort();
  }

  private async identify(socketContext: SocketContext): Promise<Handshake> {
    const { contexts } = this.runtime.services;
    if (!contexts.identifies) return {};
    const { keys = [], expiresAt = Infinity } = toIdentity(await contexts.identify(socketContext)) ?? {};
    if (expiresAt <= Date.now()) throw new ExpiredError();
    const endsAt = expiresAt < Date.now() + CONNECTION_LIFE_MS ? expiresAt : undefined;
    return { keys: JSON.stringify([...new Set(keys)]), endsAt };
  }
}
