import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { TRPCError } from '@trpc/server';
import type { ResponseHead } from '../platform/exchange.js';
import type { RewriterControl } from '../platform/request-state.js';
import { middlewareRejection } from './middleware-rejection.js';

/** Turns a middleware's rejection into a reply that the client's link can read. */
export type Reword = (error: TRPCError, status: number) => ResponseHead & { body: string };

type Method = (...args: unknown[]) => unknown;

const KEPT_BYTES = 16 * 1024;
/**
 * The statuses of a timeout. After the request has arrived, any other status comes from a procedure that answers
 * through `@Res()`.
 */
const TIMEOUTS = [408, 503, 504];
const BODY_HEADERS = ['content-encoding', 'content-type', 'etag', 'location', 'transfer-encoding'];

/**
 * Rewrites a middleware's rejection of a real request into a tRPC error, and writes the cookies of a batch's calls
 * last. It wraps the response before any middleware does, so it sees what they finally write. An answer counts as a
 * rejection if it comes before the request has arrived at the mount, or if it is a timeout's.
 */
export class RejectionRewriter implements RewriterControl {
  readonly cookies: string[] = [];
  readonly renewals: string[] = [];
  beforeHead: (() => void) | undefined;
  private hasArrived = false;
  /** Whether writes go out unchanged. */
  private isPassing = false;
  private readonly kept: Buffer[] = [];
  private keptBytes = 0;

  constructor(
    private readonly req: IncomingMessage,
    private readonly res: ServerResponse,
    reword: Reword,
  ) {
    const methods = res as unknown as Record<'writeHead' | 'write' | 'end', Method>;
    const { writeHead, write, end } = methods;
    const ownWriteHead: Method = (status, ...rest) => {
      const hasCookies = this.cookies.length + this.renewals.length > 0;
      if (this.isPassing && !hasCookies && !this.beforeHead) return writeHead.call(res, status, ...rest);
      this.adopt(status as number, rest.at(-1));
      if (!this.passes()) return res;
      if (hasCookies) this.writeCookies();
      this.beforeHead?.();
      return writeHead.call(res, status);
    };
    const ownWrite: Method = (...args) => (this.passes() ? write.apply(res, args) : this.keep(args));
    const ownEnd: Method = (...args) => {
      if (this.passes()) return end.apply(res, args);
      this.keep(args);
      this.isPassing = true;
      const rejectedWith = res.statusCode;
      const { status, headers, body } = reword(middlewareRejection(res, Buffer.concat(this.kept)), rejectedWith);
      for (const name of BODY_HEADERS) res.removeHeader(name);
      this.adopt(status, { ...headers, 'content-length': Buffer.byteLength(body) });
      end.call(res, body);
      // The rejection of a stream travels inside a 200. The real status is put back, so that the app's logger and rate
      // limiter do not count a success.
      if (status === 200) res.statusCode = rejectedWith;
      return res;
    };
    methods.writeHead = ownWriteHead;
    methods.write = ownWrite;
    methods.end = ownEnd;
  }

  onArrive(): void {
    this.hasArrived = true;
  }

  stopRewriting(): void {
    this.isPassing = true;
  }

  /**
   * Whether the answer goes out unchanged. A cache's reply does, and so does a redirect to this same call at another
   * address.
   */
  private passes(): boolean {
    if (this.isPassing) return true;
    const { statusCode } = this.res;
    if (this.hasArrived) return (this.isPassing = !TIMEOUTS.includes(statusCode));
    const { url = '', originalUrl = url } = this.req as IncomingMessage & { originalUrl?: string };
    const pathOf = (address: unknown): string => String(address).split('?', 1)[0]!;
    const isMoved = statusCode < 400 && pathOf(this.res.getHeader('location')).endsWith(pathOf(originalUrl));
    return (this.isPassing = statusCode < 300 || statusCode === 304 || isMoved);
  }

  private writeCookies(): void {
    const earlier = (this.res.getHeader('set-cookie') ?? []) as string | string[];
    const all = [earlier, this.cookies.splice(0)].flat();
    for (const renewal of this.renewals.splice(0)) {
      const name = renewal.slice(0, renewal.indexOf('=') + 1);
      if (!all.some((cookie) => cookie.startsWith(name))) all.push(renewal);
    }
    this.res.setHeader('set-cookie', all);
  }

  private adopt(status: number, headers: unknown): void {
    const { res } = this;
    res.statusCode = status;
    if (typeof headers !== 'object' || headers === null) return;
    const list = Array.isArray(headers) ? headers.flat() : Object.entries(headers as OutgoingHttpHeaders).flat();
    for (let index = 0; index < list.length; index += 2) {
      if (list[index + 1] !== undefined) res.setHeader(list[index], list[index + 1]);
    }
  }

  private keep([chunk, ...rest]: unknown[]): true {
    if ((typeof chunk === 'string' || chunk instanceof Uint8Array) && this.keptBytes < KEPT_BYTES) {
      this.kept.push(Buffer.from(chunk));
      this.keptBytes += chunk.length;
    }
    const done = [chunk, ...rest].at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  }
}
