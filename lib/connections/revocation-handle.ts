import { TRPCError } from '@trpc/server';
import type { ContextFactory } from '../call/origin/context-factory.js';
import { inEmptyAsyncContext } from '../scheduling/turn.js';
import { toIdentity } from './identity.js';

/** A timer does not follow the wall clock, and holds 24 days at most. */
const LONGEST_WAIT_MS = 600_000;

/** What a ticket needs of the registry that gave it out. */
export interface RevocationHost {
  /** Files `ticket` under its keys. `false` if one of them may have been closed since the ticket was given out. */
  file(revocation: RevocationHandle): boolean;
  remove(revocation: RevocationHandle): void;
}

/** From {@link RevocationHandle.identify}, for a connection whose `expiresAt` has passed. */
export class ExpiredError extends TRPCError {
  constructor() {
    super({ code: 'UNAUTHORIZED', message: 'The session has expired' });
  }
}

/**
 * One socket or SSE stream, as `TRPCConnections` knows it. A transport takes it before anything looks at the client's
 * credentials, awaits `ready`, builds the context, awaits `identify()`, and calls `leave()` however the connection ends.
 */
export class RevocationHandle {
  /** Never rejects. A close after this reaches the connection, and one from before the ticket does not. */
  readonly ready: Promise<void>;
  keys: readonly string[] = [];
  /** Closes up to this offset came before it. `undefined` if that is not known. */
  since: number | undefined;
  private onEnd: ((reason: string) => void) | undefined;
  private timer: NodeJS.Timeout | undefined;
  private hasLeft = false;

  constructor(
    private readonly host: RevocationHost,
    private readonly contexts: ContextFactory,
    since: Promise<number | undefined>,
    /** How much the registry had heard when it gave out this ticket. */
    readonly serial: number,
  ) {
    this.ready = since.then((offset) => void (this.since = offset));
  }

  /**
   * Asks the context's provider who this is. A rejection refuses the connection, like a context that throws.
   * `onEnd` is called at most once, perhaps before this resolves. It must end the connection so that its client comes back.
   */
  async identify(origin: { ctx: object }, onEnd: (reason: string) => void): Promise<void> {
    const identity = toIdentity(await this.contexts.identify(origin));
    if (!identity || this.hasLeft) return this.leave();
    if (identity.expiresAt <= Date.now()) throw new ExpiredError();
    this.keys = identity.keys;
    this.onEnd = onEnd;
    if (!this.host.file(this)) return this.end();
    if (identity.expiresAt !== Infinity) inEmptyAsyncContext(() => this.expireAt(identity.expiresAt));
  }

  end(reason = 'Authenticate again'): void {
    const { onEnd } = this;
    this.leave();
    inEmptyAsyncContext(() => onEnd?.(reason));
  }

  /** It may be called more than once. */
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
