import type { OutgoingHttpHeader, OutgoingHttpHeaders, ServerResponse } from 'node:http';
import { warnOfLostCookie } from '../../../call/origin/inert-response.js';
import { isCookieRenewal, type HeaderSink } from '../../as-routes/header-sink.js';
import type { Exchange, ResponseHead } from '../../platform/exchange.js';
import { stateOf } from '../../platform/request-state.js';
import { isCachingHeader, ruleFor, stricterOf } from './header-rules.js';

type SetHeader = (name: string, value: OutgoingHttpHeader) => unknown;

function toText(value: OutgoingHttpHeader | undefined): string | undefined {
  return Array.isArray(value) ? value.join(', ') : value?.toString();
}

function mayAllowCaching(name: string, value: OutgoingHttpHeader | undefined): boolean {
  return isCachingHeader(name) && !String(value).includes('no-store');
}

/** The response headers of one call of a batch. With `asRoutes` the call's dispatch fills them, else `responseView()`. */
export class CallHeaders implements HeaderSink {
  readonly takesHeaders = true;
  /** The headers that the call has set, by name in lower case. */
  own: Map<string, OutgoingHttpHeader> | undefined;
  /** The headers that the middleware on the call's path has set, where they differ from the batch's. */
  ofMiddleware: Map<string, OutgoingHttpHeader> | undefined;
  /** The caching headers of the batch's response that do not speak for this call. */
  disowned: Set<string> | undefined;

  constructor(readonly batch: BatchHeaders) {}

  header(name: string, value: OutgoingHttpHeader, isFromMiddleware = false): void {
    if (this.batch.exchange.rawRes.headersSent) warnOfLostCookie(name);
    if (!isFromMiddleware) (this.own ??= new Map()).set(name, value);
    else if (value !== this.batch.parent[name]) (this.ofMiddleware ??= new Map()).set(name, value);
    else this.disowned?.delete(name);
  }

  remove(name: string): void {
    this.own?.delete(name);
    if (isCachingHeader(name)) (this.disowned ??= new Set()).add(name);
  }

  cookies(cookies: string[]): void {
    const { req, rawReq, rawRes } = this.batch.exchange;
    const rewriter = stateOf(rawReq)?.rewriter;
    for (const cookie of cookies) {
      // A call that only renews the cookie that it came with must not undo a login or a logout beside it.
      if (isCookieRenewal(req, cookie)) rewriter?.renewals.push(cookie);
      else if (rawRes.headersSent) warnOfLostCookie('set-cookie');
      else if (rewriter) rewriter.cookies.push(cookie);
      else rawRes.appendHeader('set-cookie', cookie);
    }
  }
}

/** Keeps the response headers of a batch's calls apart, and combines them when the batch's head leaves. */
export class BatchHeaders {
  readonly calls: CallHeaders[];
  /** The headers that middleware and the context provider have set on the batch's response. */
  parent: OutgoingHttpHeaders = {};
  /** Each value that calls have set on the batch's response itself, by name. */
  private shared: Map<string, string[]> | undefined;
  /** The headers that middleware has set for the URL of a batch of several calls. */
  private ofBatchUrl: OutgoingHttpHeaders | undefined;
  private isRecording = false;
  /** The combined headers, once a caching header that is set later may only restrict them. */
  private combined: ResponseHead['headers'] | undefined;

  constructor(
    readonly exchange: Exchange,
    callCount: number,
  ) {
    this.calls = Array.from({ length: callCount }, () => new CallHeaders(this));
  }

  /** Fastify's reply has the methods of Node's response that are used here, and keeps headers of its own. */
  private get response(): ServerResponse {
    return this.exchange.res as unknown as ServerResponse;
  }

  /**
   * Call this before the context is created. A middleware for `news.:name` also matches the URL `news.list,account.me`,
   * so its caching headers count only for calls whose own requests get them too. Without `asRoutes`, no call has such a
   * request.
   */
  noteMiddlewareHeaders(): void {
    this.ofBatchUrl = this.response.getHeaders();
  }

  /** Call this after the context has been created, and before the first call starts. */
  start(): void {
    const { res, rawRes } = this.exchange;
    this.parent = this.response.getHeaders();
    for (const name in this.ofBatchUrl) {
      const value = this.ofBatchUrl[name];
      // A value that the context provider has set holds for every call.
      if (this.parent[name] === value && mayAllowCaching(name, value)) for (const call of this.calls) call.remove(name);
    }
    this.isRecording = true;
    const setHeader = this.recording(rawRes.setHeader.bind(rawRes));
    const setKeepingCookies: SetHeader = (name, value) => {
      const earlier = this.isRecording && name.toLowerCase() === 'set-cookie' && rawRes.getHeader(name);
      return setHeader(name, earlier ? [...new Set([earlier, value].flat().map(String))] : value);
    };
    rawRes.setHeader = setKeepingCookies as ServerResponse['setHeader'];
    if ((res as object) !== rawRes) res.header = this.recording(res.header.bind(res) as SetHeader);
  }

  /** Adds the combined headers to `head`. `isComplete` is `false` if a call is still running. */
  applyTo(head: ResponseHead, isComplete: boolean): void {
    const { calls, parent, shared } = this;
    this.isRecording = false;
    const names = new Set(shared?.keys());
    for (const { own, ofMiddleware, disowned } of calls) {
      disowned?.forEach((name) => names.add(name));
      own?.forEach((_, name) => names.add(name));
      ofMiddleware?.forEach((_, name) => names.add(name));
    }
    if (!isComplete) {
      for (const name of ['cache-control', ...Object.keys({ ...parent, ...head.headers })]) {
        if (isCachingHeader(name)) names.add(name);
      }
    }

    if (names.delete('set-cookie')) {
      const cookies = calls.flatMap(({ own }) => own?.get('set-cookie') ?? []).map(String);
      if (cookies.length > 0) head.headers['set-cookie'] = cookies.concat(head.headers['set-cookie'] ?? []);
    }
    for (const name of names) {
      const value = ruleFor(
        name,
        calls.length,
      )({
        calls: calls.map(({ own, ofMiddleware }) => toText(own?.get(name) ?? ofMiddleware?.get(name))),
        own: calls.flatMap(({ own }) => toText(own?.get(name)) ?? []),
        parent: toText(parent[name]),
        takesParent: calls.map(({ disowned }) => !disowned?.has(name)),
        shared: shared?.get(name) ?? [],
        final: toText(head.headers[name]),
        isComplete,
      });
      // `Exchange.begin()` would add to a Vary that is there, and the combined value holds that Vary already.
      if (value === undefined || name === 'vary') this.response.removeHeader(name);
      if (value !== undefined) head.headers[name] = value;
    }
    if (this.ofBatchUrl || !isComplete) this.restrictLateHeaders(head);
  }

  /**
   * Fastify's `onSend` hooks and middleware built on on-headers set headers for the batch's URL after `applyTo()`. They
   * may make the batch less cacheable, but not more.
   */
  private restrictLateHeaders({ headers }: ResponseHead): void {
    const { rawReq, rawRes } = this.exchange;
    const rewriter = stateOf(rawReq)?.rewriter;
    this.combined = headers;
    if (!rewriter) return;
    // The wrapped setters restrict a late header too, but only the rewriter sees a header that has bypassed them.
    rewriter.beforeHead = () => {
      for (const name of rawRes.getHeaderNames().filter(isCachingHeader)) {
        rawRes.setHeader(name, rawRes.getHeader(name)!);
      }
    };
  }

  private restricted(name: string, value: OutgoingHttpHeader): OutgoingHttpHeader {
    const combined = this.combined![name] ?? this.parent[name];
    if (value === combined || !mayAllowCaching(name, value)) return value;
    return stricterOf(name, toText(value) ?? '', toText(combined));
  }

  /** Wraps a setter of the batch's response, which calls reach through `ctx.res` and `req.res`. */
  private recording(set: SetHeader): SetHeader {
    const recordAndSet: SetHeader = (name, value) => {
      const result = set(name, this.combined ? this.restricted(name.toLowerCase(), value) : value);
      if (!this.isRecording) return result;
      const key = name.toLowerCase();
      this.shared ??= new Map();
      this.shared.set(key, [...(this.shared.get(key) ?? []), toText(value) ?? '']);
      return result;
    };
    return recordAndSet;
  }
}
