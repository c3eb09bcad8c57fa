import { warnOfLostCookie } from '../../call/origin/inert-response.js';
import { isHeld, type HeaderSink } from '../as-routes/header-sink.js';
import type { Exchange } from '../platform/exchange.js';
import { stateOf } from '../platform/request-state.js';

/** They describe a body, and that of the batch is another. */
const OF_THE_BODY = /^(content-(length|encoding|type)|transfer-encoding)$/;

/** Puts what a call has set on its own response on that of its batch. */
export function batchSink({ req, res, rawReq, rawRes }: Exchange): HeaderSink {
  return {
    takesHeaders: true,
    header(name, value) {
      if (!rawRes.headersSent && !OF_THE_BODY.test(name)) res.header(name, value);
    },
    cookies(cookies) {
      // A call that only renews the cookie that it came with must not undo a login or a logout beside it.
      const news = cookies.filter((cookie) => !isHeld(req, cookie));
      if (news.length === 0) return;
      const rewriter = stateOf(rawReq)?.rewriter;
      if (rawRes.headersSent) warnOfLostCookie('set-cookie');
      else if (rewriter) rewriter.cookies.push(...news);
      else rawRes.appendHeader('set-cookie', news);
    },
  };
}
