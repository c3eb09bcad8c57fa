import type { ResumeState } from '../../resume/resume-state.js';
import type { Backlog } from '../../streams/observable-feed.js';
import type { TRPCTransport, TRPCRequest, TRPCResponse } from '../../options/types.js';
import { InertResponse } from './inert-response.js';
import type { WatchRead } from './watch-read.js';

/**
 * Where a call comes from. A transport passes the origin to the router in place of `ctx`, which is the only value that
 * tRPC hands through untouched. The user's code never sees the origin.
 */
export abstract class CallOrigin {
  abstract readonly transport: TRPCTransport;
  abstract readonly ctx: object;
  abstract readonly req: TRPCRequest;
  abstract readonly res: TRPCResponse;
  /** Set for a client's subscription, once its input has been read. */
  declare resumeState?: ResumeState;

  /** Set if the call is one read of a watch. */
  declare readonly watchRead?: WatchRead;

  /** The same for all calls of one connection. Callers take turns in the queue of reads. */
  get caller(): unknown {
    return this;
  }

  /** The response that the context provider got, which the calls of a batch or a socket share. */
  get contextRes(): TRPCResponse | undefined {
    return undefined;
  }

  /** The id that the transport carried beside the input. */
  get lastEventId(): string | undefined {
    return undefined;
  }

  get backlog(): Backlog {
    return { bytes: 0 };
  }

  /** The socket's or stream's `connectionParams`. They may hold secrets, so the log redacts their values. */
  get connectionParams(): Record<string, string | undefined> | null {
    return null;
  }

  /** Makes shutdown wait for `work`, which never rejects. */
  delayShutdownUntil(_work: Promise<unknown>): void {}
}

/** A server-side caller, or an adapter that the user has mounted. Guards see `ctx.req` and `ctx.res`, if there are any. */
export class DirectOrigin extends CallOrigin {
  readonly transport = 'direct';
  readonly ctx: { req?: unknown; res?: unknown };
  private request: TRPCRequest | undefined;
  private inertResponse: InertResponse | undefined;

  constructor(ctx: object | undefined, request?: TRPCRequest) {
    super();
    this.ctx = ctx ?? {};
    this.request = request;
  }

  get req(): TRPCRequest {
    return (this.request ??= toRequest(this.ctx.req));
  }

  get res(): TRPCResponse {
    const res = this.ctx.res as Partial<TRPCResponse> | undefined;
    return typeof res?.header === 'function' ? (res as TRPCResponse) : (this.inertResponse ??= new InertResponse());
  }
}

function toRequest(given: unknown): TRPCRequest {
  if (given instanceof Request) {
    return { headers: Object.fromEntries(given.headers), method: given.method, url: given.url };
  }
  return (given as Partial<TRPCRequest> | undefined)?.headers ? (given as TRPCRequest) : { headers: {} };
}
