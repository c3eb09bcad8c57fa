import type { IncomingMessage, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import type { TRPCError } from '@trpc/server';
import type { ResponseHead } from '../platform/exchange.js';
import type { RewriterControl } from '../platform/request-state.js';
import { middlewareRejection } from './middleware-rejection.js';

/** Words a refusal as the client's link reads one. */
export type Reword = (error: TRPCError, status: number) => ResponseHead & { body: string };

type Method = (...args: unknown[]) => unknown;

const KEPT_BYTES = 16 * 1024;
/** Any other answer to a request that has arrived is one that a procedure gives through `@Res()`. */
const TIMEOUTS = [408, 503, 504];
const OF_THE_OLD_BODY = ['content-encoding', 'content-type', 'etag', 'location', 'transfer-encoding'];

/**
 * Sits beneath all that the app's middleware wraps around the response of a real request. An answer before the request
 * has arrived at our handler is a refusal, and so is a timeout's afterwards. It rewords those, and has the last word on
 * cookies.
 */
export class RejectionRewriter implements RewriterControl {
  readonly cookies: string[] = [];
  private hasArrived = false;
  /** Whether what is written goes out as it is. */
  private isOpen = false;
  private readonly refused: Buffer[] = [];
  private refusedBytes = 0;

  constructor(
    private readonly req: IncomingMessage,
    private readonly res: ServerResponse,
    reword: Reword,
  ) {
    const methods = res as unknown as Record<'writeHead' | 'write' | 'end', Method>;
    const { writeHead, write, end } = methods;
    const ownWriteHead: Method = (status, ...rest) => {
      if (this.isOpen && this.cookies.length === 0) return writeHead.call(res, status, ...rest);
      this.adopt(status as number, rest.at(-1));
      if (!this.passes()) return res;
      const earlier = (res.getHeader('set-cookie') ?? []) as string | string[];
      if (this.cookies.length > 0) res.setHeader('set-cookie', [earlier, this.cookies.splice(0)].flat());
      return writeHead.call(res, status);
    };
    const ownWrite: Method = (...args) => (this.passes() ? write.apply(res, args) : this.keep(args));
    const ownEnd: Method = (...args) => {
      if (this.passes()) return end.apply(res, args);
      this.keep(args);
      this.isOpen = true;
      const refusedWith = res.statusCode;
      const { status, headers, body } = reword(middlewareRejection(res, Buffer.concat(this.refused)), refusedWith);
      for (const name of OF_THE_OLD_BODY) res.removeHeader(name);
      this.adopt(status, { ...headers, 'content-length': Buffer.byteLength(body) });
      end.call(res, body);
      // A stream's refusal travels inside a 200. The app's logger and rate limiter must not take it for a success.
      if (status === 200) res.statusCode = refusedWith;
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
    this.isOpen = true;
  }

  /** A cache may answer with a reply that it has kept, and a redirect may lead to this same call at another address. */
  private passes(): boolean {
    if (this.isOpen) return true;
    const { statusCode } = this.res;
    if (this.hasArrived) return (this.isOpen = !TIMEOUTS.includes(statusCode));
    const { url = '', originalUrl = url } = this.req as IncomingMessage & { originalUrl?: string };
    const pathOf = (address: unknown): string => String(address).split('?', 1)[0]!;
    const isMoved = statusCode < 400 && pathOf(this.res.getHeader('location')).endsWith(pathOf(originalUrl));
    return (this.isOpen = statusCode < 300 || statusCode === 304 || isMoved);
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
    if ((typeof chunk === 'string' || chunk instanceof Uint8Array) && this.refusedBytes < KEPT_BYTES) {
      this.refused.push(Buffer.from(chunk));
      this.refusedBytes += chunk.length;
    }
    const done = [chunk, ...rest].at(-1);
    if (typeof done === 'function') process.nextTick(done);
    return true;
  }
}
