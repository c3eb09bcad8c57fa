// Session middleware sets no cookie when a procedure changes the session, but later, when the response leaves.
import type { ServerResponse } from 'node:http';
import { warnOfLostCookie } from '../../call/origin/inert-response.js';
import type { TRPCRequest } from '../../options/types.js';

/** What express-session, cookie-session, @fastify/session and @fastify/secure-session have in common. */
export interface Session {
  id?: string;
  sessionId?: string;
  data?: unknown;
  cookie?: { originalMaxAge?: number | null };
  save?(done?: (error?: unknown) => void): unknown;
}

export function sessionOf(req: TRPCRequest): Session | undefined {
  return (req as { session?: Session | null }).session ?? undefined;
}

export function idOf(session: Session | undefined): string | undefined {
  return session?.sessionId ?? session?.id;
}

/** Differs when the session has been changed, replaced or destroyed. */
export function fingerprint(session: Session | undefined): string {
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
