import { Logger } from '@nestjs/common';
import type { TRPCResponse } from '../../options/types.js';

let hasWarnedOfCookie = false;

/** For a header that goes nowhere. Warns of the first that is a cookie. Express's `set()` may be given an object. */
export function warnOfLostCookie(name: string): void {
  if (hasWarnedOfCookie || name.toLowerCase?.() !== 'set-cookie') return;
  hasWarnedOfCookie = true;
  new Logger('TRPC').warn(
    'A cookie was set on a call whose response cannot carry it. Make that call with httpLink or httpBatchLink.',
  );
}

/** Stands in where there is no HTTP response, so that guards and filters written for one run unchanged. */
export class InertResponse implements TRPCResponse {
  statusCode = 200;
  /** What a filter tried to send. */
  body: unknown;
  readonly headersSent = false;

  /** Where Fastify's reply has Node's response. */
  get raw(): this {
    return this;
  }

  header(name: string, _value?: unknown): this {
    warnOfLostCookie(name);
    return this;
  }

  setHeader(name: string): this {
    return this.header(name);
  }

  set(name: string): this {
    return this.header(name);
  }

  append(name: string): this {
    return this.header(name);
  }

  removeHeader(): this {
    return this;
  }

  type(): this {
    return this;
  }

  getHeader(): undefined {
    return undefined;
  }

  get(): undefined {
    return undefined;
  }

  /** It has no events. */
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
