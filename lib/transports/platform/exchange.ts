import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import type { TRPCRequest, TRPCResponse } from '../../options/types.js';

/** The status and headers of a response. Header names are in lower case. */
export interface ResponseHead {
  status: number;
  headers: Record<string, string | string[]>;
}

/** Writes the body of a streamed response. */
export interface ResponseWriter {
  /** Returns `false` if the client is behind. A Buffer may be shared by many responses, and must never change. */
  write(chunk: string | Buffer): boolean;
  end(): void;
}

/** One request and its response, on any platform. */
export interface Exchange {
  /** The request and the response as a controller gets them. */
  readonly req: TRPCRequest;
  readonly res: TRPCResponse;
  /** Node's own request and response. Only on Fastify do they differ from `req` and `res`. */
  readonly rawReq: IncomingMessage;
  readonly rawRes: ServerResponse;
  /** The URL's path after the mount's path and its slash. It is not decoded. */
  readonly subpath: string;
  /** The stream that the platform's own parser would read. Something in the app may have read it already. */
  readonly payload: Readable;
  /**
   * Who decompresses a body with a `Content-Encoding`: the platform's parser would, a plugin has done so, or nobody
   * does.
   */
  readonly unpacking: 'parser' | 'done' | 'none';
  /**
   * Sets `req.route`, by which metrics label a request. Fastify has no such member, so this does nothing there.
   * `path` is kept for good, so it must be that of a known procedure or REST route.
   */
  setRoute(path: string): void;
  /** Adds `head` to the headers that were set on `res`, and sends nothing. A status other than 200 on `res` stays. */
  begin(head: ResponseHead): void;
  /** Calls `begin()`, and sends `body`. */
  send(head: ResponseHead, body: string): void;
  /** Like `send()`, for a stream. `onDrain` is called when a client that was behind has caught up. */
  open(head: ResponseHead, onDrain: () => void): ResponseWriter;
}

/** Whether a header is a list, to which the app's middleware or a procedure may have added already. */
export function isListHeader(name: string): boolean {
  return name === 'set-cookie' || name === 'vary';
}
