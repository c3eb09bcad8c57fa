import { validateHeaderName, validateHeaderValue, type OutgoingHttpHeader, type OutgoingHttpHeaders } from 'node:http';
import type { TRPCResponse } from '../../../options/types.js';
import type { CallHeaders } from './batch-headers.js';

/**
 * The members that one call's view of a response replaces. The helpers of Express and Fastify, such as `res.cookie()`,
 * `res.vary()` and `reply.code()`, go through these members.
 */
class OwnMembers {
  /** A batch has one status, which comes from the outcomes of its calls. */
  statusCode = 200;

  constructor(private readonly callHeaders: CallHeaders) {}

  setHeader(name: string, value: OutgoingHttpHeader): void {
    // A header that Node would refuse fails this call, and not the whole batch.
    validateHeaderName(name);
    validateHeaderValue(name, value as string);
    this.callHeaders.header(name.toLowerCase(), value);
  }

  appendHeader(name: string, value: OutgoingHttpHeader): void {
    this.setHeader(name, [this.getHeader(name) ?? [], value].flat().map(String));
  }

  /** Fastify's `reply.header()`. */
  header(name: string, value: OutgoingHttpHeader = ''): void {
    if (name.toLowerCase() === 'set-cookie') this.appendHeader(name, value);
    else this.setHeader(name, value);
  }

  removeHeader(name: string): void {
    this.callHeaders.remove(name.toLowerCase());
  }

  getHeader(name: string): OutgoingHttpHeader | undefined {
    return this.getHeaders()[name.toLowerCase()];
  }

  hasHeader(name: string): boolean {
    return this.getHeader(name) !== undefined;
  }

  getHeaderNames(): string[] {
    return Object.keys(this.getHeaders());
  }

  /** Leaves out the batch's cookies, or a call that adds to the list would send them a second time. */
  getHeaders(): OutgoingHttpHeaders {
    const { batch, own = [] } = this.callHeaders;
    const headers: OutgoingHttpHeaders = Object.assign(Object.create(null), batch.parent);
    delete headers['set-cookie'];
    for (const [name, value] of own) headers[name] = value;
    return headers;
  }
}

const SETTERS = ['setHeader', 'appendHeader', 'header', 'removeHeader'];
const GETTERS = ['getHeader', 'hasHeader', 'getHeaderNames', 'getHeaders'];

/** Without `asRoutes`, the response as one call of a batch sees it: the platform's own, with headers that are the call's. */
export function responseView(callHeaders: CallHeaders): TRPCResponse {
  const { res, rawRes } = callHeaders.batch.exchange;
  const members = new OwnMembers(callHeaders);
  const viewOf = (real: object): object =>
    new Proxy(real, {
      get(_, key, view) {
        if (key === 'statusCode') return members.statusCode;
        if (key === 'raw' && real !== rawRes) return viewOf(rawRes);
        // Express's own header() also takes an object, and calls setHeader().
        const isSetter = SETTERS.includes(key as string) && !(key === 'header' && real === rawRes);
        if (!isSetter && !GETTERS.includes(key as string)) return Reflect.get(real, key);
        return (...args: unknown[]) => {
          const result: unknown = Reflect.apply(Reflect.get(members, key), members, args);
          return isSetter ? view : result;
        };
      },
      set: (_, key, value) => Reflect.set(key === 'statusCode' ? members : real, key, value),
    });
  return viewOf(res) as TRPCResponse;
}
