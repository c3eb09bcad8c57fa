import type { TRPCRequest } from '../../options/types.js';
import { fingerprint, idOf, sessionOf, type Session } from '../platform/sessions.js';

/**
 * The session as one request has loaded it. With `resave` or `rolling`, its middleware writes that copy back even if
 * nothing has changed it, and so undoes what was stored in the meantime: a logout, for one.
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

  /** From now on, it is saved only if it has changed. */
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

  /** For a subscription that has begun. express-session would save at its end, which may be hours away. */
  saveEarly(): void {
    const session = sessionOf(this.req);
    const current = fingerprint(session);
    if (current === this.loaded) return;
    // If this fails, the middleware tries again, and reports that in its own way.
    session?.save?.((error) => void (error || (this.loaded = current)));
  }
}
