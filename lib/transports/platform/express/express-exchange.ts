import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import { warnOfLostCookie } from '../../../call/origin/inert-response.js';
import type { TRPCResponse } from '../../../options/types.js';
import { sharedChunkWriter } from '../chunks.js';
import { isListHeader, type Exchange, type ResponseWriter, type ResponseHead } from '../exchange.js';
import { heldBody } from '../held-body.js';
import { lateSessionChangeCheck } from '../sessions.js';

/** `flush()` comes with the compression middleware, which holds data back until it is called. */
export type ExpressResponse = ServerResponse & TRPCResponse & { flush?(): void };

export class ExpressExchange implements Exchange {
  readonly unpacking = 'parser';
  readonly rawReq: IncomingMessage;
  readonly rawRes: ServerResponse;

  constructor(
    readonly req: IncomingMessage,
    readonly res: ExpressResponse,
    readonly subpath: string,
  ) {
    this.rawReq = req;
    this.rawRes = res;
  }

  get payload(): Readable {
    return heldBody(this.req) ?? this.req;
  }

  send(head: ResponseHead, body: string): void {
    this.begin(head);
    this.res.end(body);
  }

  open(head: ResponseHead, onDrain: () => void): ResponseWriter {
    const { req, res } = this;
    this.begin(head);
    ignoreLateHeaders(res);
    res.on('drain', onDrain);
    const checkSession = lateSessionChangeCheck(req, res, 'end');
    const flush = res.flush?.bind(res);
    let writeShared: ((bytes: Buffer) => boolean) | undefined;
    return {
      write(chunk) {
        if (typeof chunk !== 'string' && (writeShared ??= sharedChunkWriter(res, onDrain))) return writeShared(chunk);
        const hasRoom = res.write(chunk);
        flush?.();
        return hasRoom;
      },
      end() {
        checkSession?.();
        res.end();
      },
    };
  }

  private begin({ status, headers }: ResponseHead): void {
    const { res } = this;
    if (res.statusCode === 200) res.statusCode = status;
    for (const name in headers) {
      if (isListHeader(name) && res.hasHeader(name)) res.appendHeader(name, headers[name]!);
      else res.setHeader(name, headers[name]!);
    }
  }
}

/** The calls of a streamed batch run on after its headers have left. Node would fail one whose guard then sets one. */
function ignoreLateHeaders(res: ServerResponse): void {
  for (const method of ['setHeader', 'appendHeader'] as const) {
    const set = res[method];
    const setInTime = (name: string, value: unknown): ServerResponse => {
      if (!res.headersSent) return set.call(res, name, value as string);
      warnOfLostCookie(name);
      return res;
    };
    res[method] = setInTime;
  }
}
