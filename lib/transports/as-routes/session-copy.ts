import type { TRPCRequest } from '../../options/types.js';
import { fingerprint, idOf, sessionOf, type Session } from '../platform/sessions.js';

/**
 * The session as one request has loaded it. With `resave` or `rolling`, session middleware writes this copy back even
 * if it is unchanged. That would undo what another request has stored in the meantime, such as a logout.
 */
export class SessionCopy {
  private loaded: string;

  /** `undefined` unless the request has a session that is kept in a store. */
  static of(req: TRPCRequest): SessionCopy | undefined {
    return typeof sessionOf(req)?.save === 'function' ? new SessionCopy(req) : undefined;
  }

  private constructor(private readonly req: TRPCRequest) {
    this.loaded = fingerprint(sessionOf(req));
  }

  get isChanged(): boolean {
    return fingerprint(sessionOf(this.req)) !== this.loaded;
  }

  /** Whether `cookies` name this session. */
  isIn(cookies: string | undefined): boolean {
    const id = idOf(sessionOf(this.req));
    return id !== undefined && cookies !== undefined && cookies.includes(encodeURIComponent(id));
  }

  /** From now on, this copy is saved only if it has changed. */
  holdBack(): void {
    const session = sessionOf(this.req);
    const save = session?.save;
    if (!session || !save) return;
    const saveChanges: Session['save'] = (done) => {
      if (this.isChanged) return save.call(session, done);
      return done ? done() : Promise.resolve();
    };
    Reflect.defineProperty(session, 'save', { value: saveChanges, configurable: true, writable: true });
  }

  /**
   * Saves the changes of a subscription that has begun. express-session would save them when the response ends, which
   * may be hours later.
   */
  saveEarly(): void {
    const session = sessionOf(this.req);
    const current = fingerprint(session);
    if (current === this.loaded) return;
    // If this save fails, the middleware tries again at the end, and reports the error itself.
    session?.save?.((error) => void (error || (this.loaded = current)));
  }
}
