// Session middleware sets no cookie when a procedure changes the session, but later, when the response leaves.
import type { ServerResponse } from 'node:http';
import { warnOfLostCookie } from '../../call/origin/inert-response.js';
import type { TRPCRequest } from '../../options/types.js';

/** What express-session, cookie-session, @fastify/session and @fastify/secure-session have in common. */
interface Session {
  id?: string;
  sessionId?: string;
  data?: unknown;
  cookie?: { originalMaxAge?: number | null };
  save?(done?: (error?: unknown) => void): unknown;
}

function sessionOf(req: TRPCRequest): Session | undefined {
  return (req as { session?: Session | null }).session ?? undefined;
}

function idOf(session: Session | undefined): string | undefined {
  return session?.sessionId ?? session?.id;
}

/** Differs when the session has been changed, replaced or destroyed. */
function fingerprint(session: Session | undefined): string {
  try {
    const data: unknown = typeof session?.data === 'function' ? session.data() : session;
    // Renewing a cookie moves its expiry, and can shift its age by a millisecond.
    const cookie = Math.round((session?.cookie?.originalMaxAge ?? 0) / 1000);
    return JSON.stringify([idOf(session), { ...(data as object), cookie }]);
  } catch {
    return '';
  }
}

/**
 * For a response whose headers are about to leave. Gives a check for its end, which warns if the session has changed
 * since in a way that the client will not have. `savedAt` says when the platform's middleware writes to its store.
 */
export function lateSessionChangeCheck(
  req: TRPCRequest,
  res: ServerResponse,
  savedAt: 'head' | 'end',
): (() => void) | undefined {
  if (!('session' in req)) return undefined;
  const before = fingerprint(sessionOf(req));
  return () => {
    const session = sessionOf(req);
    if (fingerprint(session) === before) return;
    const cookies = `${req.headers.cookie} ${res.getHeader('set-cookie')}`;
    const isKept = savedAt === 'end' && session?.id !== undefined && cookies.includes(encodeURIComponent(session.id));
    if (!isKept) warnOfLostCookie('set-cookie');
  };
}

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
