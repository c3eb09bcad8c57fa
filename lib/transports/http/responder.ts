import type { Http2ServerRequest } from 'node:http2';
import type { StreamableFile } from '@nestjs/common';
import type { AbstractHttpAdapter } from '@nestjs/core';
import type { TRPCRequestInfo } from '@trpc/server/http';
import type { InFlightTracker } from '../../monitoring/in-flight-tracker.js';
import type { MiddlewareDispatcher } from '../as-routes/middleware-dispatcher.js';
import { SessionCopy } from '../as-routes/session-copy.js';
import type { Exchange, ResponseWriter, ResponseHead } from '../platform/exchange.js';
import { stateOf } from '../platform/request-state.js';

/** A reply that goes on after its head has left. */
export interface StreamedReply {
  /** The client has left, or is being cut off. */
  cancel(): void;
  /** Shutdown has begun. Without it, the reply is left to finish. */
  drain?(): void;
}

/** The request that is being answered. */
interface Answered {
  readonly exchange: Exchange;
  readonly info: TRPCRequestInfo | undefined;
  readonly dispatcher: MiddlewareDispatcher | undefined;
}

const NOWHERE: ResponseWriter = { write: () => true, end() {} };

/** The response of one HTTP request. Once the client has left, or a procedure has answered by itself, it sends nothing. */
export class Responder {
  stream: StreamedReply | undefined;
  /** Whether all that there is to say has been said. */
  isAnswered = false;
  /** Whether the response has left, or the client has. */
  hasEnded = false;
  private session: SessionCopy | undefined;

  constructor(
    private readonly request: Answered,
    private readonly inFlight: InFlightTracker,
  ) {}

  private get http2Stream(): Http2ServerRequest['stream'] | undefined {
    return (this.request.exchange.rawReq as Partial<Pick<Http2ServerRequest, 'stream'>>).stream;
  }

  /** For a request whose session others may save while it is open, and which must not put its own copy over theirs. */
  snapshotSession(): void {
    this.session = SessionCopy.of(this.request.exchange.req);
  }

  send(head: ResponseHead, body: string): void {
    if (this.begin(head)) this.request.exchange.send(head, body);
    this.isAnswered = true;
  }

  /** Sends `file` as a controller's result is sent. The call's signal aborts when the response ends. */
  sendFile(head: ResponseHead, file: StreamableFile, adapter: AbstractHttpAdapter): void {
    const { exchange } = this.request;
    // Nest 10 and 11 leave the source open when the client leaves.
    this.stream = { cancel: () => file.getStream().destroy() };
    if (!this.begin(head)) return this.stream.cancel();
    exchange.begin(head);
    adapter.reply(exchange.res, file);
  }

  open(head: ResponseHead, onDrain: () => void): ResponseWriter {
    if (!this.begin(head)) return NOWHERE;
    const writer = this.request.exchange.open(head, onDrain);
    if (!this.request.dispatcher) this.session?.saveEarly();
    return writer;
  }

  /** Ends a streamed reply that has said all. */
  close(writer: ResponseWriter): void {
    const { info, dispatcher } = this.request;
    this.isAnswered = true;
    this.stream = undefined;
    if (info?.type === 'subscription' || dispatcher?.session.isContested()) this.session?.holdBack();
    writer.end();
  }

  /** Takes the connection along, or the client would come back to this server over it. */
  drain(): void {
    if (!this.stream?.drain) return;
    const { rawReq, rawRes } = this.request.exchange;
    const { socket } = rawReq;
    if (this.http2Stream) this.http2Stream.session?.close();
    else rawRes.once('finish', () => socket.destroy());
    this.stream.drain();
  }

  private begin(head: ResponseHead): boolean {
    const { exchange, dispatcher } = this.request;
    if (this.hasEnded || exchange.rawRes.headersSent) return false;
    stateOf(exchange.rawReq)?.rewriter?.stopRewriting();
    if (dispatcher?.session.isContested()) this.session?.holdBack();
    if (!this.inFlight.isDraining) return true;
    if (this.http2Stream) this.http2Stream.session?.close();
    else head.headers.connection = 'close';
    return true;
  }
}
