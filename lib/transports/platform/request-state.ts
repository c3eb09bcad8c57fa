import type { IncomingMessage } from 'node:http';
import type { Readable } from 'node:stream';
import type { TRPCError } from '@trpc/server';
import type { RevocationHandle } from '../../connections/revocation-handle.js';
import type { Exchange } from './exchange.js';

/** What the server and the mounts call on a synthetic request, which `asRoutes` makes for a batched or WebSocket call. */
export interface SyntheticHooks {
  /** Called in place of the server's request listeners, which `serve` runs. */
  enter(serve: () => void): void;
  /** The request has passed the app's middleware, in whose async context this is called. Must not throw. */
  onArrive(exchange: Exchange): void;
}

/** What the HTTP transport tells the `RejectionRewriter` of a real request. */
export interface RewriterControl {
  /** Set-Cookie values from the batch's calls. Written last, so a login's cookie overrides the batch's session cookie. */
  readonly cookies: string[];
  /** Set-Cookie values that only renew a cookie. Each is left out if the response has another cookie of its name. */
  readonly renewals: string[];
  /** Called just before the head leaves, when every middleware and hook has set its headers. */
  beforeHead: (() => void) | undefined;
  /** The request has passed the app's middleware. From here on, only a timeout's answer counts as a rejection. */
  onArrive(): void;
  /** The transport is about to answer. From here on, nothing is rewritten. */
  stopRewriting(): void;
}

/**
 * All that this package remembers about one request while the app's middleware has it. A request that needs none of
 * this has no state.
 */
export class RequestState {
  /** Set if no client sent the request. */
  synthetic: SyntheticHooks | undefined;
  /** Set for a real request with `asRoutes`. */
  rewriter: RewriterControl | undefined;
  /** Undoes `showCallUrl()`. The transport calls it before the response's head leaves. */
  restoreUrl: (() => void) | undefined;
  /** A copy of the body, if the app's middleware would have consumed the original. */
  heldBody: Readable | undefined;
  /** The stream that Fastify's `preParsing` hooks have put in place of the request's own. */
  replacedBody: Readable | undefined;
  /** An SSE stream's registration with `TRPCConnections`, made before the middleware could look up a session. */
  revocation: RevocationHandle | undefined;
  /** Tells the observer of calls that were never made. Unset once it has run, or the calls have spans of their own. */
  endAwaitedCalls: ((error: TRPCError | undefined) => void) | undefined;
}

const STATE = Symbol('nestjs-trpc-gateway request state');

type WithState = IncomingMessage & { [STATE]?: RequestState };

export function stateOf(req: IncomingMessage): RequestState | undefined {
  return (req as WithState)[STATE];
}

export function ensureState(req: IncomingMessage): RequestState {
  return ((req as WithState)[STATE] ??= new RequestState());
}
