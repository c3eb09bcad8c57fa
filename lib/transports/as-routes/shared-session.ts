// The calls of a batch or a socket are requests that overlap far more than a browser's do. Each loads the session anew.
import type { TRPCRequest } from '../../options/types.js';
import { SessionCopy } from './session-copy.js';

/** What the calls of one batch or socket have done to its session. */
export class SharedSession {
  /** Changes that have been saved. */
  changes = 0;
  /** Calls that are saving a change, and mutations that may yet make one. */
  writers = 0;

  /** Whether a copy that was loaded when there had been so many `changes` may be out of date. */
  isContested(changes = 0): boolean {
    return this.writers > 0 || this.changes !== changes;
  }
}

/** Keeps a call that has not changed the session from undoing another's change, or from starting a session. */
export class SessionUse {
  private readonly changesBefore: number;
  private copy: SessionCopy | undefined;
  private isWriter = false;
  private hasChanged = false;
  /** Whether `saveUninitialized` alone has made it. The carrier has such a session already, or cannot be given one. */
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

  /** Before the head of the call's response is sent. */
  onAnswer(req: TRPCRequest): void {
    const { copy } = this;
    this.hasChanged = copy?.isChanged ?? false;
    this.setWriter(this.hasChanged);
    if (!copy || this.hasChanged) return;
    this.isSpare = !copy.isIn(req.headers.cookie);
    if (this.isSpare || this.shared.isContested(this.changesBefore)) copy.holdBack();
  }

  /** After the head of a subscription's response has been written. */
  onStream(): void {
    this.copy?.saveEarly();
    this.onEnd();
  }

  /** Before the end of a subscription's response. */
  onStreamEnd(): void {
    this.copy?.holdBack();
  }

  onEnd(): void {
    if (this.isWriter && this.hasChanged) this.shared.changes++;
    this.setWriter(false);
  }

  /** Whether the client is to get this cookie of the call's response. */
  isWanted(cookie: string): boolean {
    return !this.isSpare || !this.copy!.isIn(cookie);
  }

  private setWriter(isWriter: boolean): void {
    this.shared.writers += Number(isWriter) - Number(this.isWriter);
    this.isWriter = isWriter;
  }
}
