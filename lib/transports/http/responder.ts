import type { Http2ServerRequest } from 'node:http2';
import type { Socket } from 'node:net';
import type { StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { TRPCRequestInfo } from '@trpc/server/http';
import type { MiddlewareDispatcher } from '../as-routes/middleware-dispatcher.js';
import { SessionCopy } from '../as-routes/session-copy.js';
import type { Exchange, ResponseWriter, ResponseHead } from '../platform/exchange.js';
import { stateOf } from '../platform/request-state.js';
import { BatchHeaders } from './batch/batch-headers.js';
import type { HttpServices } from './services.js';

/** A reply that continues after its head has been sent. */
export interface StreamedReply {
  /** The client has left, or is being cut off. */
  cancel(): void;
  /** Shutdown has begun. A reply without this method is left to finish. */
  drain?(): void;
}

/** The request that is being answered. */
interface AnsweredRequest {
  readonly exchange: Exchange;
  readonly info: TRPCRequestInfo | undefined;
  readonly dispatcher: MiddlewareDispatcher | undefined;
  readonly batchHeaders: BatchHeaders | undefined;
  terminate(): void;
}

/** The operating system takes a body of this length at once, whether or not the client reads. */
const SMALL_BODY_LENGTH = 16 * 1024;

const NULL_WRITER: ResponseWriter = { write: () => true, end() {} };

/** For a streamed batch of one call, whose head leaves while that call is running. */
function forbidCaching(exchange: Exchange, head: ResponseHead): void {
  const headers = new BatchHeaders(exchange, 1);
  head.headers['cache-control'] ??= 'no-store';
  headers.start();
  headers.applyTo(head, false);
}

/** The response of one HTTP request. Once the client has left, or a procedure has answered by itself, it sends nothing. */
export class Responder {
  stream: StreamedReply | undefined;
  /** Whether the whole reply has been written. */
  isAnswered = false;
  /** Whether the response has been sent, or the client has left. */
  hasEnded = false;
  private hasSendTimeout = false;
  private session: SessionCopy | undefined;

  constructor(
    private readonly request: AnsweredRequest,
    private readonly services: HttpServices,
  ) {}

  private get http2Stream(): Http2ServerRequest['stream'] | undefined {
    return (this.request.exchange.rawReq as Partial<Pick<Http2ServerRequest, 'stream'>>).stream;
  }

  /**
   * Records the request's session. Other requests may save that session meanwhile, and this request must not overwrite
   * their changes with its old copy.
   */
  snapshotSession(): void {
    this.session = SessionCopy.of(this.request.exchange.req);
  }

  send(head: ResponseHead, body: string): void {
    if (this.begin(head)) {
      if (body.length > SMALL_BODY_LENGTH) this.startSendTimeout();
      this.request.exchange.send(head, body);
    }
    this.isAnswered = true;
  }

  /** Sends `file` as a controller's result is sent. The call's signal aborts when the response ends. */
  sendFile(head: ResponseHead, file: StreamableFile, adapter: AbstractHttpAdapter): void {
    const { exchange } = this.request;
    // Nest 10 and 11 leave the source open when the client leaves.
    this.stream = { cancel: () => file.getStream().destroy() };
    if (!this.begin(head)) return this.stream.cancel();
    this.startSendTimeout();
    exchange.begin(head);
    adapter.reply(exchange.res, file);
  }

  /** `isComplete` is `false` if a call that could still set a header is running. */
  open(head: ResponseHead, onDrain: () => void, isComplete = true): ResponseWriter {
    if (!this.begin(head, isComplete)) return NULL_WRITER;
    const writer = this.request.exchange.open(head, onDrain);
    if (!this.request.dispatcher) this.session?.saveEarly();
    return writer;
  }

  /** Ends a streamed reply that is complete. */
  close(writer: ResponseWriter): void {
    const { info, dispatcher } = this.request;
    this.isAnswered = true;
    this.stream = undefined;
    if (info?.type === 'subscription' || dispatcher?.session.isContested()) this.session?.holdBack();
    writer.end();
  }

  /**
   * Ends a stream for shutdown, and closes its connection too. The client would otherwise reconnect to this server over
   * the same connection.
   */
  drain(): void {
    if (!this.stream?.drain) return;
    const { rawReq, rawRes } = this.request.exchange;
    const { socket } = rawReq;
    if (this.http2Stream) this.http2Stream.session?.close();
    else rawRes.once('finish', () => socket.destroy());
    this.stream.drain();
  }

  /**
   * From now on, cuts off a client that reads nothing for `http.sendTimeoutMs`. This uses the socket's own timeout,
   * because only that sees progress within one large write. A timeout that the app has set on the socket stays.
   */
  startSendTimeout(): void {
    if (this.hasSendTimeout) return;
    this.hasSendTimeout = true;
    const { rawRes } = this.request.exchange;
    const socket = this.http2Stream ? undefined : (rawRes.socket as (Socket & { server?: unknown }) | null);
    // A serverless adapter makes up a socket, which has no server.
    if (this.hasEnded || (!this.http2Stream && (!socket?.server || socket.timeout))) return;
    rawRes.setTimeout(this.services.sendTimeoutMs, () => {
      if (rawRes.writableLength === 0) return;
      this.services.inFlight.countRefusal('sendTimeoutMs');
      this.request.terminate();
    });
    // This must run before Node's own listener (resOnFinish in _http_server.js), which starts the keep-alive timeout.
    if (socket) rawRes.prependOnceListener('finish', () => socket.setTimeout(0));
  }

  private begin(head: ResponseHead, isComplete = true): boolean {
    const { exchange, dispatcher, batchHeaders } = this.request;
    if (this.hasEnded || exchange.rawRes.headersSent) return false;
    if (batchHeaders) batchHeaders.applyTo(head, isComplete);
    else if (!isComplete) forbidCaching(exchange, head);
    const state = stateOf(exchange.rawReq);
    state?.rewriter?.stopRewriting();
    state?.restoreUrl?.();
    if (dispatcher?.session.isContested()) this.session?.holdBack();
    if (!this.services.inFlight.isDraining) return true;
    if (this.http2Stream) this.http2Stream.session?.close();
    else head.headers.connection = 'close';
    return true;
  }
}
