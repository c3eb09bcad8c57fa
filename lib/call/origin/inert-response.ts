import { Logger } from '@nestjs/common';
import type { TRPCResponse } from '../../options/types.js';

let hasWarnedOfCookie = false;

/** Called for a header that cannot reach the client. Logs a warning for the first such cookie. */
export function warnOfLostCookie(name: string): void {
  if (hasWarnedOfCookie || name.toLowerCase() !== 'set-cookie') return;
  hasWarnedOfCookie = true;
  new Logger('TRPC').warn(
    'A cookie was set on a call whose response cannot carry it. Make that call with httpLink or httpBatchLink.',
  );
}

/** Matches `Retry-After`, and the `Retry-After-<name>` of a named throttler. `Retry-After-Ms` has another unit. */
export function isRetryAfter(name: string): boolean {
  return /^retry-after($|-(?!ms$))/i.test(name);
}

/**
 * A response that sends nothing. It is used where a call has no HTTP response, so that guards and filters written for
 * HTTP run unchanged.
 */
export class InertResponse implements TRPCResponse {
  statusCode = 200;
  /** What a filter tried to send. */
  body: unknown;
  readonly headersSent = false;
  /** The only headers that are kept, since an error carries them to the client. */
  private retryHeaders: Record<string, unknown> | undefined;

  /** Fastify's reply has Node's response under this name. */
  get raw(): this {
    return this;
  }

  /** Express's `set()` and `header()` also take an object of headers. */
  header(name: string | object, value?: unknown): this {
    if (typeof name === 'object') {
      for (const [key, item] of Object.entries(name)) this.header(key, item);
    } else if (isRetryAfter(name)) (this.retryHeaders ??= {})[name.toLowerCase()] = value;
    else warnOfLostCookie(name);
    return this;
  }

  setHeader(name: string, value?: unknown): this {
    return this.header(name, value);
  }

  set(name: string, value?: unknown): this {
    return this.header(name, value);
  }

  append(name: string, value?: unknown): this {
    return this.header(name, value);
  }

  removeHeader(): this {
    return this;
  }

  type(): this {
    return this;
  }

  getHeaders(): Record<string, unknown> {
    return { ...this.retryHeaders };
  }

  getHeader(): undefined {
    return undefined;
  }

  get(): undefined {
    return undefined;
  }

  /** This response never emits an event. */
  on(): this {
    return this;
  }

  once(): this {
    return this;
  }

  cookie(): this {
    return this.header('set-cookie');
  }

  setCookie(): this {
    return this.cookie();
  }

  clearCookie(): this {
    return this.cookie();
  }

  status(statusCode: number): this {
    this.statusCode = statusCode;
    return this;
  }

  code(statusCode: number): this {
    return this.status(statusCode);
  }

  send(body?: unknown): this {
    this.body = body;
    return this;
  }

  json(body?: unknown): this {
    return this.send(body);
  }

  end(): this {
    return this;
  }
}
