import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Readable } from 'node:stream';
import { warnOfLostCookie } from '../../../call/origin/inert-response.js';
import type { TRPCResponse } from '../../../options/types.js';
import { sharedChunkWriter } from '../chunks.js';
import { isListHeader, type Exchange, type ResponseWriter, type ResponseHead } from '../exchange.js';
import { stateOf } from '../request-state.js';
import { lateSessionChangeCheck } from '../sessions.js';

/** `flush()` comes with the compression middleware, which holds data back until it is called. */
export type ConnectResponse = ServerResponse & TRPCResponse & { flush?(): void };

/** A request on Express or NodeAdapter, whose objects are Node's own with more methods. */
export class ConnectExchange implements Exchange {
  readonly unpacking = 'parser';
  readonly rawReq: IncomingMessage;
  readonly rawRes: ServerResponse;

  constructor(
    readonly req: IncomingMessage,
    readonly res: ConnectResponse,
    readonly subpath: string,
  ) {
    this.rawReq = req;
    this.rawRes = res;
  }

  get payload(): Readable {
    return stateOf(this.req)?.heldBody ?? this.req;
  }

  setRoute(path: string): void {
    const { req } = this;
    const methods = req.method === 'GET' ? { get: true } : { [req.method!.toLowerCase()]: true };
    (req as { route?: object }).route = { path, methods, stack: [] };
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

  begin({ status, headers }: ResponseHead): void {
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
