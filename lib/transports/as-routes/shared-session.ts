// The calls of a batch or a socket overlap far more than a browser's requests do, and each call loads its own copy of
// the session.
import type { TRPCRequest } from '../../options/types.js';
import { SessionCopy } from './session-copy.js';

/** Counts what the calls of one batch or socket have done to the user's session. */
export class SharedSession {
  /** The number of changes that have been saved. */
  changes = 0;
  /** The number of calls that are saving a change, and of mutations that may still make one. */
  writers = 0;

  /** Whether a copy of the session may be out of date. `changes` is the count at the time when the copy was loaded. */
  isContested(changes = 0): boolean {
    return this.writers > 0 || this.changes !== changes;
  }
}

/**
 * One call's use of the session. If the call has not changed the session, this keeps it from undoing another call's
 * change, and from starting a new session.
 */
export class SessionUse {
  private readonly changesBefore: number;
  private copy: SessionCopy | undefined;
  private isWriter = false;
  private hasChanged = false;
  /**
   * Whether the session exists only because of `saveUninitialized`. The parent request has such a session already, or
   * cannot be given one.
   */
  private isSpare = false;

  constructor(
    private readonly shared: SharedSession,
    isMutation: boolean,
  ) {
    this.changesBefore = shared.changes;
    this.setWriter(isMutation);
  }

  onArrive(req: TRPCRequest): void {
    this.copy = SessionCopy.of(req);
  }

  /** Call it before the head of the call's response is sent. */
  onAnswer(req: TRPCRequest): void {
    const { copy } = this;
    this.hasChanged = copy?.isChanged ?? false;
    this.setWriter(this.hasChanged);
    if (!copy || this.hasChanged) return;
    this.isSpare = !copy.isIn(req.headers.cookie);
    if (this.isSpare || this.shared.isContested(this.changesBefore)) copy.holdBack();
  }

  /** Call it after the head of a subscription's response has been written. */
  onStream(): void {
    this.copy?.saveEarly();
    this.onEnd();
  }

  /** Call it before a subscription's response ends. */
  onStreamEnd(): void {
    this.copy?.holdBack();
  }

  onEnd(): void {
    if (this.isWriter && this.hasChanged) this.shared.changes++;
    this.setWriter(false);
  }

  /** Whether the client should get this Set-Cookie value from the call's response. */
  isWanted(cookie: string): boolean {
    return !this.isSpare || !this.copy!.isIn(cookie);
  }

  private setWriter(isWriter: boolean): void {
    this.shared.writers += Number(isWriter) - Number(this.isWriter);
    this.isWriter = isWriter;
  }
}
