import { performance } from 'node:perf_hooks';
import { TRPCError } from '@trpc/server';
import { toTRPCError } from '../../call/errors/errors.js';
import { SHUTDOWN_REASON } from '../../protocol/shutdown-error.js';
import { NO_CALL } from '../../call/origin/failed-call.js';
import { ExpiredError } from '../../connections/revocation-handle.js';
import { CloseCode, RECONNECT_NOTICE } from '../../protocol/frames.js';
import { headOf } from '../../protocol/replies.js';
import { inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { Operations } from '../socket-calls/operations.js';
import { fitReason, isCloseCode } from './close-frame.js';
import type { Inbox } from './inbox.js';
import { afterPendingReads } from './read-pause.js';

/** How long a client has to answer a close frame. */
const CLOSE_WAIT_MS = 5000;
/**
 * How long a socket that will be closed waits for the calls that its client sends on opening. The stock client sends
 * those calls a moment after it opens, and ends its subscriptions for good if the close frame arrives first.
 */
const FIRST_CALLS_MS = 300;
const RECHECK_MS = 10;

/**
 * A socket that is closed sooner than this is told to back off. An older socket is not in a reconnect loop, and telling
 * it would double the stock client's delay after each token that expires.
 */
const NEW_SOCKET_MS = 5000;

const ERROR_CODES: Record<number, TRPCError['code']> = {
  [CloseCode.unsupportedData]: 'PARSE_ERROR',
  [CloseCode.tooLarge]: 'PAYLOAD_TOO_LARGE',
  [CloseCode.unauthorized]: 'UNAUTHORIZED',
};

/** The ways in which the server ends a socket: a refusal, a drain, and the closing handshake that follows each. */
export class Closer {
  isEnding = false;
  /** Set once the socket has been refused. Answers the waiting calls, and closes the socket. */
  finishRefusal: (() => void) | undefined;
  private hasReceivedCalls = false;
  /** Set while the close frame waits for the first calls. */
  private heldClose: (() => void) | undefined;
  private readonly openedAt = performance.now();
  /** The deadline of a refusal, of the grace period after a reconnect notice, or of the closing handshake. */
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly operations: Operations,
    private readonly inbox: Inbox,
    /** `owner.onEnding()` is called once, when the socket stops being served. */
    private readonly owner: { onEnding(): void },
  ) {}

  /** Refuses a socket whose context could not be created. */
  refuse(cause: unknown): void {
    const { socketTransport, socketContext, services } = this.operations;
    const error = toTRPCError(cause, this.isEnding);
    const tail = services.replies.error(error, socketContext, NO_CALL);
    socketContext.handshake?.fail(error);
    services.reporter.report(error, socketContext, NO_CALL);
    if (this.isEnding) return;
    socketTransport.send(headOf({ id: null }) + tail);
    this.finishRefusal = () => {
      for (const call of this.inbox.takeCalls()) this.operations.failUnstarted(call.head, call, error);
      this.close(cause instanceof ExpiredError ? CloseCode.unauthorized : CloseCode.normal);
    };
    if (!this.inbox.isEmpty) return this.finishRefusal();
    this.setTimer(FIRST_CALLS_MS, () => afterPendingReads(this.finishRefusal!));
  }

  /**
   * Closes the socket, and makes a new client back off. The stock client reconnects at once unless its last reply was
   * an error with `id: null`.
   */
  closeWithBackoff(code: number = CloseCode.normal, reason = ''): void {
    if (this.isEnding) return;
    const { socketTransport, socketContext, services } = this.operations;
    const ageMs = performance.now() - this.openedAt;
    if (ageMs < NEW_SOCKET_MS) {
      const message = fitReason(String(reason)) || 'The server closed the socket';
      const error = new TRPCError({ code: ERROR_CODES[code] ?? 'FORBIDDEN', message });
      socketTransport.send(
        headOf({ id: null }) + inEmptyAsyncContext(() => services.replies.error(error, socketContext, NO_CALL)),
      );
    }
    if (this.hasReceivedCalls || ageMs >= FIRST_CALLS_MS) return this.close(code, reason);
    this.end();
    this.heldClose = () => this.sendClose(code, reason);
    this.setTimer(FIRST_CALLS_MS - ageMs, this.heldClose);
  }

  /**
   * Notes that the client has sent a message other than its `connectionParams`, whether or not that message is served.
   */
  onCalls(): void {
    this.hasReceivedCalls = true;
    this.heldClose?.();
  }

  /**
   * Sends the reconnect notice. The stock client keeps sending on this socket until its next socket is open, and then
   * closes this socket itself.
   */
  drain(): void {
    if (this.isEnding || this.finishRefusal) return;
    this.operations.socketTransport.send(RECONNECT_NOTICE);
    this.setTimer(this.operations.services.drainGraceMs, () => this.closeWhenIdle());
  }

  close(code: number, reason = ''): void {
    if (!this.isEnding || this.heldClose) this.sendClose(code, reason);
  }

  /** Waits for the client's answer to a close frame that ws has sent. */
  awaitClose(): void {
    if (!this.isEnding || this.heldClose) this.awaitAnswer();
  }

  end(): void {
    clearTimeout(this.timer);
    this.heldClose = undefined;
    if (this.isEnding) return;
    this.isEnding = true;
    // The app may call `connection.close()` from any request, whose async context must not reach this socket's cleanup.
    inEmptyAsyncContext(() => this.owner.onEnding());
  }

  private sendClose(code: number, reason: string): void {
    const { socketTransport, socketContext, services } = this.operations;
    // A wrong code is logged and replaced, because the caller wants this client disconnected in any case.
    if (!isCloseCode(code)) {
      const error = new RangeError(`${code} is no WebSocket close code. Use 1000, or 4000 to 4999.`);
      services.reporter.log('connection.close()', error, socketContext);
    }
    socketTransport.close(isCloseCode(code) ? code : CloseCode.policyViolation, fitReason(String(reason)));
    this.awaitAnswer();
  }

  private awaitAnswer(): void {
    this.end();
    this.setTimer(CLOSE_WAIT_MS, () => this.onCloseTimeout());
  }

  private closeWhenIdle(): void {
    // Calls that arrived before the grace period ended have been accepted, so they start first.
    if (!this.inbox.isEmpty) return this.setTimer(RECHECK_MS, () => this.closeWhenIdle());
    const close = (): void => this.close(CloseCode.goingAway, SHUTDOWN_REASON);
    this.operations.drain(close);
    if (this.operations.isIdle) close();
  }

  /** At shutdown, replies that are still on their way have until `drainTimeoutMs`. */
  private onCloseTimeout(): void {
    const { socketTransport, services } = this.operations;
    if (!services.inFlight.isDraining || socketTransport.bufferedBytes === 0) socketTransport.terminate();
    else this.setTimer(CLOSE_WAIT_MS, () => this.onCloseTimeout());
  }

  private setTimer(ms: number, task: () => void): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(task, ms);
  }
}
