import { warnOfLostCookie } from '../../call/origin/inert-response.js';
import type { TRPCRequest } from '../../options/types.js';
import type { HeaderSink } from './middleware-dispatch.js';

/** A socket has no response that could carry a header. A cookie that only renews one of its own is no loss. */
export function socketSink({ headers }: TRPCRequest): HeaderSink {
  const isHeld = (cookie: string): boolean => headers.cookie?.includes(cookie.split(';', 1)[0]!) ?? false;
  return {
    takesHeaders: false,
    header() {},
    cookies(cookies) {
      if (!cookies.every(isHeld)) warnOfLostCookie('set-cookie');
    },
  };
}
