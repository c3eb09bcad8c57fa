import { TRPCError } from '@trpc/server';
import type { ContextFactory } from '../call/origin/context-factory.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';
import { toIdentity } from './identity.js';

/** The longest timer for an expiry. A timer does not follow the wall clock, and cannot wait longer than 24 days. */
const LONGEST_WAIT_MS = 600_000;

/** The part of the registry that a handle uses. */
export interface RevocationHost {
  /**
   * Indexes `revocation` by its keys. Returns `false` if one of the keys may have been closed since the handle was
   * created.
   */
  addByKeys(revocation: RevocationHandle): boolean;
  remove(revocation: RevocationHandle): void;
}

/** Thrown by {@link RevocationHandle.identify} for a connection whose `expiresAt` has passed. */
export class ExpiredError extends TRPCError {
  constructor() {
    super({ code: 'UNAUTHORIZED', message: 'The session has expired' });
  }
}

/**
 * Lets `TRPCConnections` end one socket or SSE stream. A transport gets the handle before anything reads the client's
 * credentials. It then awaits `ready`, creates the context, awaits `identify()`, and calls `leave()` however the
 * connection ends.
 */
export class RevocationHandle {
  /**
   * Never rejects. A close after this promise resolves reaches the connection. A close from before the handle was
   * created does not.
   */
  readonly ready: Promise<void>;
  keys: readonly string[] = [];
  /** The offset of the last close before this connection began, or `undefined` if the broker could not tell. */
  since: number | undefined;
  private onEnd: ((reason: string) => void) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private hasLeft = false;

  constructor(
    private readonly host: RevocationHost,
    private readonly contexts: ContextFactory,
    since: Promise<number | undefined>,
    /** The registry's count of closes and gaps when this handle was created. */
    readonly serial: number,
  ) {
    this.ready = since.then((offset) => void (this.since = offset));
  }

  /**
   * Calls the context provider's `identify()`. A rejection refuses the connection, as a context that throws does.
   * `onEnd` is called at most once, possibly before this method resolves, and must end the connection in a way that
   * makes the client reconnect.
   */
  async identify(origin: { ctx: object }, onEnd: (reason: string) => void): Promise<void> {
    const identity = toIdentity(await this.contexts.identify(origin));
    if (!identity || this.hasLeft) return this.leave();
    if (identity.expiresAt <= Date.now()) throw new ExpiredError();
    this.keys = identity.keys;
    this.onEnd = onEnd;
    if (!this.host.addByKeys(this)) return this.end();
    if (identity.expiresAt !== Infinity) inEmptyAsyncContext(() => this.expireAt(identity.expiresAt));
  }

  end(reason = 'Authenticate again'): void {
    const { onEnd } = this;
    this.leave();
    inEmptyAsyncContext(() => onEnd?.(reason));
  }

  /** Unregisters the connection. May be called more than once. */
  leave(): void {
    this.hasLeft = true;
    this.onEnd = undefined;
    clearTimeout(this.timer);
    this.host.remove(this);
  }

  private expireAt(time: number): void {
    const leftMs = time - Date.now();
    if (leftMs <= 0) this.end('The session has expired');
    else this.timer = setTimeout(() => this.expireAt(time), Math.min(leftMs, LONGEST_WAIT_MS));
  }
}
