// Session middleware sets its cookie when the response's head leaves, and not when a procedure changes the session.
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

/** A string that changes when the session is changed, replaced or destroyed. */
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
 * Call it when a response's head is about to leave, and call the result when the response ends. The result warns if the
 * session has changed in between and the change is lost. `savedAt` says when the platform's session middleware writes
 * to its store.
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
