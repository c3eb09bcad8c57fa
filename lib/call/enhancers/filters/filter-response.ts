import { InertResponse } from '../../origin/inert-response.js';

/**
 * The response that an exception filter writes to. A filter never gets the real response, because a tRPC client could
 * not read the filter's body.
 */
export class FilterResponse extends InertResponse {
  readonly locals = {};

  constructor(readonly req: object) {
    super();
  }

  /** Fastify's name for `req`. */
  get request(): object {
    return this.req;
  }

  override end(text?: unknown): this {
    return typeof text === 'string' ? this.send(text) : this;
  }

  override send(body?: unknown): this {
    return super.send(typeof body === 'string' && body.startsWith('{') ? parsed(body) : body);
  }

  writeHead(statusCode: number): this {
    return this.status(statusCode);
  }

  sendStatus(statusCode: number): this {
    return this.status(statusCode);
  }

  contentType(): this {
    return this;
  }

  headers(): this {
    return this;
  }

  /** A call cannot be redirected, so the original error is kept. */
  redirect(): this {
    return this.status(302);
  }

  render(): this {
    return this;
  }
}

/** Replaces the HTTP adapter for `BaseExceptionFilter` where the app has none, as in a testing module. */
export const FILTER_ADAPTER = {
  isHeadersSent: (): boolean => false,
  reply: (res: FilterResponse, body: unknown, statusCode: number): unknown => res.status(statusCode).send(body),
};

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}
