import type { OutgoingHttpHeader } from 'node:http';
import { warnOfLostCookie } from '../../call/origin/inert-response.js';
import type { TRPCRequest } from '../../options/types.js';

/** Takes the headers of a call's own response on to the client. */
export interface HeaderSink {
  /** `false` if the sink ignores `header()`, so that the dispatch need not collect the headers. */
  readonly takesHeaders: boolean;
  header(name: string, value: OutgoingHttpHeader, isFromMiddleware?: boolean): void;
  cookies(cookies: string[]): void;
}

/** Whether the client sent this Set-Cookie value's name and value with `req`, so that the value only renews the cookie. */
export function isCookieRenewal(req: TRPCRequest, cookie: string): boolean {
  const pair = cookie.split(';', 1)[0]!.trim();
  return req.headers.cookie?.split(';').some((sent) => sent.trim() === pair) ?? false;
}

/** A socket has no response that could carry a header, so this sink warns of a new cookie and drops the rest. */
export class SocketSink implements HeaderSink {
  readonly takesHeaders = false;

  constructor(private readonly upgradeRequest: TRPCRequest) {}

  header(): void {}

  cookies(cookies: string[]): void {
    if (!cookies.every((cookie) => isCookieRenewal(this.upgradeRequest, cookie))) warnOfLostCookie('set-cookie');
  }
}
