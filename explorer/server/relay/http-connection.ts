import { httpBatchStreamLink, httpLink, httpSubscriptionLink, type TRPCLink } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { EventSource } from 'eventsource';
import { AppConnection } from './app-connection.js';

/** An SSE `retry` field that makes `EventSource` reconnect after one second. Its default is three seconds. */
const RETRY_FIELD = new TextEncoder().encode('retry: 1000\n\n');
const EXCERPT_LENGTH = 300;

export class HttpConnection extends AppConnection {
  private attempt: AbortController | undefined;

  protected async connect(): Promise<TRPCLink<AnyTRPCRouter>> {
    const options = { url: this.target.url.href, transformer: this.codec };
    if (this.call.type !== 'subscription') {
      const link = this.target.isStreamed ? httpBatchStreamLink : httpLink;
      return link<AnyTRPCRouter>({ ...options, fetch: (url, init) => this.fetch(String(url), init as RequestInit) });
    }
    return httpSubscriptionLink<AnyTRPCRouter, typeof EventSource>({
      ...options,
      EventSource,
      connectionParams: this.connectionParams,
      eventSourceOptions: { fetch: (url, init) => this.openStream(String(url), init as RequestInit) },
    });
  }

  protected breakConnection(): void {
    // The abort needs a reason: the `eventsource` package does not reconnect after a plain `AbortError`.
    this.attempt?.abort(new Error('The connection was dropped.'));
  }

  private async openStream(address: string, init: RequestInit): Promise<Response> {
    await this.outage;
    const response = await this.fetch(address, init);
    const withRetry = new TransformStream({ start: (controller) => controller.enqueue(RETRY_FIELD) });
    return new Response(response.body?.pipeThrough(withRetry), response);
  }

  private async fetch(address: string, init: RequestInit): Promise<Response> {
    const attempt = (this.attempt = new AbortController());
    const { signal = this.closing.signal } = init;
    signal?.addEventListener('abort', () => attempt.abort(), { once: true });
    this.lastError = undefined;
    try {
      this.closing.signal.throwIfAborted();
      const [url, base] = [new URL(address), this.target.url];
      if (url.origin !== base.origin || !url.pathname.startsWith(base.pathname.replace(/\/?$/, '/'))) {
        throw new Error(`The path of this procedure leads out of ${base.href}.`);
      }
      const headers = new Headers(init.headers);
      for (const [name, value] of Object.entries(this.call.headers)) headers.set(name, value);
      const response = await fetch(url, { ...init, headers, signal: attempt.signal, redirect: 'manual' });
      this.response = { status: response.status, headers: [...response.headers] };
      return response.ok && !isHtml(response) ? response : await this.readErrorResponse(response);
    } catch (error) {
      throw (this.lastError = error);
    }
  }

  /**
   * Returns a response that holds a tRPC error, for the link to parse. For any other response, throws an error that
   * describes it.
   */
  private async readErrorResponse(response: Response): Promise<Response> {
    const { status, headers } = response;
    const text = await response.text();
    if (status >= 300 && status < 400) {
      throw new Error(`The app redirects to ${headers.get('location')}, but the explorer calls only its --url.`);
    }
    if (this.call.type !== 'subscription' && /^\[?\{"error":[{[]/.test(text)) return new Response(text, response);
    const advice = status === 404 || response.ok ? " Is --url the app's basePath, and HTTP switched on?" : '';
    throw new Error(
      `The app answered ${status}, and not as tRPC does.${advice}\n${text.slice(0, EXCERPT_LENGTH)}`.trim(),
    );
  }
}

const isHtml = ({ headers }: Response): boolean => headers.get('content-type')?.startsWith('text/html') ?? false;
