import { TRPCError } from '@trpc/server';
import type { Drainable } from '../../monitoring/in-flight-tracker.js';
import { runInSpan } from '../../monitoring/observer.js';
import type { RevocationHandle } from '../../connections/revocation-handle.js';
import { CallScanner } from '../../protocol/call-scanner.js';
import {
  announcesConnectionParams,
  callsIn,
  CloseCode,
  parseConnectionParams,
  parseFrame,
  parseLargeFrame,
  BINARY_REFUSAL,
  PING,
  PONG,
} from '../../protocol/frames.js';
import { headOf } from '../../protocol/replies.js';
import { SHUTDOWN_REASON } from '../../protocol/shutdown-error.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import { ConnectionHooks } from '../socket-calls/hooks.js';
import { Operations } from '../socket-calls/operations.js';
import type { SocketContext } from '../socket-calls/socket-context.js';
import type { SocketServices } from '../socket-calls/services.js';
import type { SocketTransport, SocketListener } from '../socket-calls/socket-transport.js';
import { Closer } from './closer.js';
import { disconnectThrottle } from './disconnects.js';
import { Inbox } from './inbox.js';
import { KeepAlive, type Pingable } from './keep-alive.js';

/** The life of one socket: handshake, context, messages and keep-alive. */
export class Connection implements SocketListener, Drainable, Pingable {
  private readonly operations: Operations;
  private readonly inbox: Inbox;
  private readonly closer: Closer;
  private readonly keepAlive: KeepAlive | undefined;
  /** The timeout for `connectionParams`. Set while they are awaited. */
  private handshake: NodeJS.Timeout | undefined;

  constructor(
    private readonly socketTransport: SocketTransport,
    private readonly socketContext: SocketContext,
    private readonly services: SocketServices,
    private readonly revocation: RevocationHandle | undefined,
  ) {
    const { settings, inFlight } = services;
    this.operations = new Operations(socketTransport, socketContext, services);
    this.inbox = new Inbox(socketTransport, this.operations, settings.maxBufferedBytes);
    this.closer = new Closer(this.operations, this.inbox, this);
    this.keepAlive = settings.keepAlive && new KeepAlive(settings.keepAlive, this);
    inFlight.clients.add(this);
    inFlight.openSockets++;
    if (!announcesConnectionParams(socketContext.req.url)) this.begin(() => null);
    else this.handshake = setTimeout(() => this.onHandshakeTimeout(), settings.handshakeTimeoutMs);
  }

  get bufferedBytes(): number {
    return this.socketTransport.bufferedBytes;
  }

  onMessage(text: string, bytes: number): void {
    if (this.closer.isEnding) return this.closer.onCalls();
    this.keepAlive?.onActivity();
    if (text === PING) this.socketTransport.send(PONG);
    else if (text === PONG) return;
    else if (!this.handshake) this.receive(text, bytes);
    else if (bytes > this.services.settings.maxPayloadBytes) this.onTooLarge();
    else this.begin(() => parseConnectionParams(text));
    this.inbox.received(bytes);
  }

  onBinaryMessage(): void {
    this.closer.onCalls();
    if (this.closer.isEnding) return;
    this.services.inFlight.countRefusal('malformed');
    this.closer.closeWithBackoff(CloseCode.unsupportedData, BINARY_REFUSAL);
  }

  onControlFrame(bytes: number): void {
    if (this.closer.isEnding) return;
    this.keepAlive?.onActivity();
    this.inbox.received(bytes);
  }

  onDrain(): void {
    if (this.closer.isEnding) return;
    // Reading counts as a sign of life, because our ping is stuck behind the backlog that the client is working
    // through.
    this.keepAlive?.onActivity();
    this.inbox.resume();
    this.operations.resumeBlocked();
  }

  /** Returns a scanner that fails each call of a message that is too large to be kept. */
  refuseUnreadCalls(): CallScanner {
    const error = this.tooLargeError();
    return new CallScanner(this.services.settings.maxBatchSize, (call) =>
      this.operations.failUnstarted(headOf(call), { type: call.method, path: undefined, input: undefined }, error),
    );
  }

  onTooLarge(): void {
    this.closer.onCalls();
    if (this.closer.isEnding) return;
    this.services.inFlight.countRefusal('maxPayloadBytes');
    this.closer.closeWithBackoff(CloseCode.tooLarge, 'The message is too large (ws.maxPayloadBytes)');
  }

  onBroken(): void {
    this.closer.awaitClose();
  }

  onEnding(): void {
    clearTimeout(this.handshake);
    this.keepAlive?.stop();
    this.revocation?.leave();
    this.inbox.close();
    this.operations.abortAll();
    this.socketContext.lifetime.abort();
  }

  onClose(code: number, reason: string): void {
    const { inFlight } = this.services;
    if (!inFlight.clients.delete(this)) return;
    this.closer.end();
    inFlight.openSockets--;
    const { hooks } = this.operations;
    if (hooks) inFlight.delayShutdownUntil(inEmptyAsyncContext(() => hooks.onDisconnect(code, reason)));
  }

  ping(): void {
    this.socketTransport.send(PING);
  }

  onSilence(): void {
    this.services.inFlight.countRefusal('keepAlive');
    disconnectThrottle.run(() => this.socketTransport.terminate());
  }

  drain(): void {
    clearTimeout(this.handshake);
    this.closer.drain();
  }

  terminate(): void {
    this.closer.close(CloseCode.goingAway, SHUTDOWN_REASON);
    this.socketTransport.terminate();
  }

  private receive(text: string, bytes: number): void {
    this.closer.onCalls();
    const { maxPayloadBytes, maxBatchSize, maxSubscriptions } = this.services.settings;
    const messages =
      bytes > maxPayloadBytes
        ? parseLargeFrame(text, maxSubscriptions)
        : parseFrame(text, maxBatchSize, maxSubscriptions);
    if (!messages) return this.refuseLargeMessage(text);
    for (let index = 0; index < messages.length && !this.closer.isEnding; index++) {
      const job = this.operations.admit(messages[index]!, index);
      if (job) this.inbox.add(job);
    }
    this.closer.finishRefusal?.();
  }

  private refuseLargeMessage(text: string): void {
    const error = this.tooLargeError();
    for (const call of callsIn(text, this.services.settings.maxBatchSize)) {
      this.operations.failUnstarted(
        headOf(call),
        { type: call.method, path: call.params.path, input: undefined },
        error,
      );
    }
    this.onTooLarge();
  }

  /** Each call of an oversized message gets this error before the close, which `wsLink` reports as "Unknown error". */
  private tooLargeError(): TRPCError {
    const { maxPayloadBytes } = this.services.settings;
    const message = `The message that carried this call is larger than ${maxPayloadBytes} bytes (ws.maxPayloadBytes).`;
    return new TRPCError({ code: 'PAYLOAD_TOO_LARGE', message });
  }

  private begin(readParams: () => SocketContext['connectionParams']): void {
    clearTimeout(this.handshake);
    this.handshake = undefined;
    const { socketContext } = this;
    const { observer } = this.services.inFlight;
    inEmptyAsyncContext(() => {
      if (observer) socketContext.handshake = observer.onHandshake(socketContext.req.headers);
      socketContext.delayShutdownUntil(runInSpan(socketContext.handshake, () => this.open(readParams)));
    });
  }

  private async open(readParams: () => SocketContext['connectionParams']): Promise<void> {
    const { socketContext, operations, closer, revocation } = this;
    const { contexts, hooks, reporter } = this.services;
    try {
      await socketContext.createContext(contexts, readParams());
      if (revocation)
        await revocation.identify(socketContext, (reason) => closer.closeWithBackoff(CloseCode.unauthorized, reason));
      if (hooks) {
        const userHooks = await hooks.get(socketContext);
        if (closer.isEnding) return;
        operations.hooks = new ConnectionHooks(userHooks, socketContext, reporter, (code, why) =>
          closer.closeWithBackoff(code, why),
        );
        await operations.hooks.onConnect();
      }
    } catch (cause) {
      return closer.refuse(cause);
    } finally {
      socketContext.handshake?.end();
    }
    if (!closer.isEnding) this.inbox.open();
  }

  private onHandshakeTimeout(): void {
    this.services.inFlight.countRefusal('handshakeTimeoutMs');
    this.closer.closeWithBackoff(CloseCode.policyViolation, 'connectionParams did not arrive in time');
  }
}
