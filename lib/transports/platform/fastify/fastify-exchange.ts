import type { IncomingMessage, ServerResponse } from 'node:http';
import { PassThrough, type Readable } from 'node:stream';
import { warnOfLostCookie } from '../../../call/origin/inert-response.js';
import type { TRPCRequest } from '../../../options/types.js';
import { sharedChunkWriter } from '../chunks.js';
import type { Exchange, ResponseWriter, ResponseHead } from '../exchange.js';
import { stateOf } from '../request-state.js';
import { lateSessionChangeCheck } from '../sessions.js';

export type FastifyRequest = TRPCRequest & {
  raw: IncomingMessage;
  server: object;
  routeOptions?: { handlerTimeout?: number };
};

export interface FastifyReply {
  raw: ServerResponse;
  statusCode: number;
  code(status: number): unknown;
  getHeader(name: string): unknown;
  header(name: string, value: string | string[]): unknown;
  send(body: unknown): unknown;
  hijack(): unknown;
  callNotFound(): void;
}

/**
 * A request on Fastify. It answers through the reply, because the raw response lacks the headers of CORS and cookie
 * plugins.
 */
export class FastifyExchange implements Exchange {
  readonly rawReq: IncomingMessage;
  readonly rawRes: ServerResponse;

  constructor(
    readonly req: FastifyRequest,
    readonly res: FastifyReply,
    readonly subpath: string,
  ) {
    this.rawReq = req.raw;
    this.rawRes = res.raw;
  }

  get payload(): Readable {
    const state = stateOf(this.rawReq);
    return state?.heldBody ?? state?.replacedBody ?? this.rawReq;
  }

  /**
   * Fastify requires `receivedEncodedLength` from a `preParsing` hook that changes a body's length, as decompression
   * does.
   */
  get unpacking(): Exchange['unpacking'] {
    return 'receivedEncodedLength' in (stateOf(this.rawReq)?.replacedBody ?? {}) ? 'done' : 'none';
  }

  setRoute(): void {}

  send(head: ResponseHead, body: string): void {
    // Fastify's `Reply.send()` would add the charset too, but more slowly: it parses the type and formats it again.
    if (head.headers['content-type'] === 'application/json') head.headers['content-type'] += '; charset=utf-8';
    this.begin(head);
    this.res.send(body === '' ? undefined : body);
  }

  open(head: ResponseHead, onDrain: () => void): ResponseWriter {
    const { req, res: reply, rawRes } = this;
    if (stateOf(req.raw)?.synthetic) return this.sendWithoutEnd(head);
    const through = new PassThrough().on('drain', onDrain);
    let isPiped = false;
    let writeShared: ((bytes: Buffer) => boolean) | undefined;
    const isEndless = head.headers['content-type'] === 'text/event-stream';
    this.begin(head);
    // This header turns @fastify/compress off. The plugin would hold a streamed batch back until its last call has
    // ended.
    req.headers['x-no-compression'] = 'true';
    rawRes.on('drain', onDrain).once('pipe', (source) => {
      isPiped = source === through;
      warnOfLateCookies(reply);
      if (isEndless) stopHandlerTimeout(req, reply);
    });
    const checkSession = lateSessionChangeCheck(req, rawRes, 'head');
    reply.send(through);
    return {
      write(chunk) {
        // If the `onSend` hooks have left the stream as it is, and the stream is empty, writes can go to the response
        // directly.
        if (!isPiped || through.readableLength + through.writableLength > 0) return through.write(chunk);
        if (typeof chunk !== 'string' && (writeShared ??= sharedChunkWriter(rawRes, onDrain)))
          return writeShared(chunk);
        return rawRes.write(chunk);
      },
      end() {
        checkSession?.();
        through.end();
      },
    };
  }

  begin({ status, headers }: ResponseHead): void {
    const reply = this.res;
    if (reply.statusCode === 200) reply.code(status);
    for (const name in headers) {
      // Fastify's `reply.header()` appends to Set-Cookie by itself, but replaces Vary.
      const earlier = name === 'vary' ? reply.getHeader(name) : undefined;
      reply.header(name, earlier ? `${earlier}, ${headers[name]}` : headers[name]!);
    }
  }

  /**
   * Opens a synthetic response, which carries no events. It passes the `onSend` hooks as an empty reply, whose `end()` is
   * held back. A stream, with the listeners that Fastify adds to it, would double a subscription's memory.
   */
  private sendWithoutEnd(head: ResponseHead): ResponseWriter {
    const { req, res: reply, rawRes } = this;
    const { end, statusCode } = rawRes;
    let isHeld = false;
    const holdEnd = (...args: unknown[]): ServerResponse => {
      rawRes.end = end;
      // A hook has failed, refused or redirected, and this is the end of that hook's reply.
      if (rawRes.statusCode >= 300 && rawRes.statusCode !== statusCode) return Reflect.apply(end, rawRes, args);
      isHeld = true;
      warnOfLateCookies(reply);
      stopHandlerTimeout(req, reply);
      return rawRes;
    };
    rawRes.end = holdEnd as ServerResponse['end'];
    const checkSession = lateSessionChangeCheck(req, rawRes, 'head');
    this.send(head, '');
    return {
      write: () => true,
      end() {
        checkSession?.();
        if (isHeld) rawRes.end();
        else rawRes.end = end;
      },
    };
  }
}

/**
 * Fastify's `handlerTimeout` would end a healthy subscription. `hijack()` is the public way to stop that timer. It also
 * removes the listener that aborts `request.signal`, which is put back here.
 */
function stopHandlerTimeout({ raw, routeOptions }: FastifyRequest, reply: FastifyReply): void {
  if (!routeOptions?.handlerTimeout) return;
  const listeners = raw.listeners('close') as (() => void)[];
  reply.hijack();
  for (const listener of listeners) if (!raw.listeners('close').includes(listener)) raw.on('close', listener);
}

/**
 * The calls of a streamed batch run on after Fastify has passed its headers to Node. Fastify drops a later header in
 * silence.
 */
function warnOfLateCookies(reply: FastifyReply): void {
  const header = reply.header.bind(reply);
  const noteAndSet: typeof header = (name, value) => {
    warnOfLostCookie(name);
    return header(name, value);
  };
  reply.header = noteAndSet;
}
