import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';

/** How a response begins. The names of its headers are in lower case. */
export interface ResponseHead {
  status: number;
  headers: Record<string, string | string[]>;
}

/** The body of a response that is sent bit by bit. */
export interface ResponseWriter {
  /** `false` if the client is behind. Bytes are for what many responses share, and must never change. */
  write(chunk: string | Buffer): boolean;
  end(): void;
}

/** One request and its response, on either platform. */
export interface Exchange {
  /** Those of Express or Fastify. */
  readonly req: TRPCRequest;
  readonly res: TRPCResponse;
  /** Node's. */
  readonly rawReq: IncomingMessage;
  readonly rawRes: ServerResponse;
  /** What follows the mount's path and its slash, without the query, and not decoded. */
  readonly subpath: string;
  /** The stream that the platform's own parser would read. Something in the app may have read it already. */
  readonly payload: Readable;
  /** What the platform does with a `Content-Encoding`: its parser unpacks it, a plugin has, or nothing does. */
  readonly unpacking: 'parser' | 'done' | 'none';
  /** Sets `req.route`, by which metrics label a request. Fastify has no such member, so this does nothing there. */
  setRoute(path: string): void;
  /** Adds `head` to the headers that were set on `res`, and sends nothing. A status other than 200 on `res` stays. */
  begin(head: ResponseHead): void;
  /** Calls `begin()`, and sends `body`. */
  send(head: ResponseHead, body: string): void;
  /** Like `send()`, for a stream. `onDrain` hears when a client that was behind has caught up. */
  open(head: ResponseHead, onDrain: () => void): ResponseWriter;
}

/** These hold lists, to which the app's middleware or a procedure may have added already. */
export function isListHeader(name: string): boolean {
  return name === 'set-cookie' || name === 'vary';
}
