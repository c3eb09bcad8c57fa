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

/** The values of `req.route`, by path. The requests for one path share an object, as a controller's requests do. */
const routes = new Map<string, { path: string; methods: Record<string, boolean>; stack: never[] }>();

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
    let route = routes.get(path);
    if (!route) routes.set(path, (route = { path, methods: {}, stack: [] }));
    route.methods[req.method!.toLowerCase()] = true;
    (req as { route?: object }).route = route;
  }

  send(head: ResponseHead, body: string): void {
    this.begin(head);
    this.res.end(body);
  }

  open(head: ResponseHead, onDrain: () => void): ResponseWriter {
    this.begin(head);
    return new ConnectWriter(this.req, this.res, onDrain);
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

class ConnectWriter implements ResponseWriter {
  private readonly checkSession: (() => void) | undefined;
  private writeShared: ((bytes: Buffer) => boolean) | undefined;

  constructor(
    req: IncomingMessage,
    private readonly res: ConnectResponse,
    private readonly onDrain: () => void,
  ) {
    ignoreLateHeaders(res);
    res.on('drain', onDrain);
    this.checkSession = lateSessionChangeCheck(req, res, 'end');
  }

  write(chunk: string | Buffer): boolean {
    const { res } = this;
    const writeShared = typeof chunk !== 'string' && (this.writeShared ??= sharedChunkWriter(res, this.onDrain));
    if (writeShared) return writeShared(chunk);
    const hasRoom = res.write(chunk);
    res.flush?.();
    return hasRoom;
  }

  end(): void {
    this.checkSession?.();
    this.res.end();
  }
}

type SetHeader = (this: ServerResponse, name: string, value: never) => ServerResponse;

/** For each header setter, its lenient form. Most responses have the same setters, and so share the wrappers. */
const lenientSetters = new WeakMap<SetHeader, SetHeader>();

/** The calls of a streamed batch run on after its head has left. Node would throw at a guard that sets a header then. */
function ignoreLateHeaders(res: ServerResponse): void {
  const setters = res as unknown as Record<'setHeader' | 'appendHeader', SetHeader>;
  setters.setHeader = lenient(setters.setHeader);
  setters.appendHeader = lenient(setters.appendHeader);
}

function lenient(set: SetHeader): SetHeader {
  const known = lenientSetters.get(set);
  if (known) return known;
  const setInTime: SetHeader = function (name, value) {
    if (!this.headersSent) return set.call(this, name, value);
    warnOfLostCookie(name);
    return this;
  };
  lenientSetters.set(set, setInTime);
  return setInTime;
}
