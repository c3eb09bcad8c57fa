import { AsyncResource } from 'node:async_hooks';
import type { TRPCErrorShape } from '@trpc/server';
import type { Envelopes } from '../../../protocol/http/envelopes.js';
import { encode, errorLine, headLine, resultLines, Step } from '../../../protocol/http/jsonl.js';
import { deferredIn, isPromise, type Deferred } from '../../../streams/deferred.js';
import { EventStream } from '../../../streams/event-stream.js';
import { ENDED, WAITING, type Feed } from '../../../streams/feed.js';
import { IteratorFeed } from '../../../streams/iterator-feed.js';
import { resolveTrackable, toTRPCEvent } from '../../../streams/shared-event.js';
import type { ResponseHead } from '../../platform/exchange.js';
import { startCalls } from '../batch/start-calls.js';
import type { InboundRequest } from '../inbound-request.js';
import type { HttpCall } from '../http-call.js';
import type { StreamedReply } from '../responder.js';
import { JsonlWriter } from './jsonl-writer.js';
import { withResponseMeta } from './response-meta.js';

/** A line that has not been sent, and the placeholders in that line, whose sources have not been started. */
interface EncodedLine {
  text: string;
  placeholders: [id: number, source: Deferred][];
}

/**
 * The reply for httpBatchStreamLink: each call's result as soon as it is ready, and then the promises and iterables in
 * that result.
 */
export class JsonlReply implements StreamedReply {
  private readonly envelopes: Envelopes;
  private readonly writer: JsonlWriter;
  private nextId: number;
  private openPlaceholders: number;
  /** The number of open placeholders of each call that has a span, apart from the placeholder for the call's result. */
  private placeholderCounts: Map<HttpCall, number> | undefined;
  private isOver = false;
  /** Wakes each task that is waiting for an event or for the client to read. */
  private readonly waiters = new Set<() => void>();

  /** Throws if `responseMeta` throws. */
  constructor(
    inbound: InboundRequest,
    private readonly calls: HttpCall[],
    headers: ResponseHead['headers'],
  ) {
    const { envelopes, settings } = inbound.services;
    const type = settings.jsonl?.contentType ?? 'application/json';
    const head = withResponseMeta({ status: 200, headers: { ...headers, 'content-type': type } }, inbound);
    this.envelopes = envelopes;
    this.nextId = this.openPlaceholders = calls.length;
    this.writer = new JsonlWriter(inbound, head, this.line(headLine(calls.length)), () => this.wakeAll());
    inbound.response.stream = this;
    if (inbound.lifetime.aborted) this.cancel();
  }

  /** Resolves once every call has its result, even if the client has left. */
  async start(): Promise<void> {
    await startCalls(
      this.calls,
      (call) => this.run(call),
      () => this.waitForClient(),
    );
  }

  cancel(): void {
    this.isOver = true;
    this.writer.cancel();
    this.wakeAll();
  }

  private async run(call: HttpCall): Promise<void> {
    let text: string;
    try {
      text = await call.execute((data) => this.encodeResult(call, data));
    } catch (cause) {
      text = this.errorText(call, cause, (shape) => errorLine(call.batchIndex, shape));
    }
    // Any other open placeholder is a call, or a generator or promise in a result, which may still set a header.
    this.writer.hasAllHeaders = this.openPlaceholders === 1;
    this.writer.add(text);
    this.closePlaceholder(call);
  }

  private async waitForClient(): Promise<void> {
    while (this.writer.isFull && !this.isOver) {
      let wake!: () => void;
      await new Promise<void>((resolve) => this.waiters.add((wake = resolve)));
      this.waiters.delete(wake);
    }
  }

  /**
   * Returns the lines of a result. A result with placeholders is sent here instead, so that their sources start in the
   * call's async context.
   */
  private encodeResult(call: HttpCall, data: unknown): string {
    const [resultId, dataId] = [this.nextId++, this.nextId++];
    const encoded = this.encodeLine(call, dataId, Step.settled, data);
    const lead = resultLines(call.batchIndex, resultId, dataId).map((line) => this.line(line));
    if (encoded.placeholders.length === 0) return lead.join('') + encoded.text;
    this.send(call, { ...encoded, text: lead.join('') + encoded.text });
    return '';
  }

  /** Throws if `value` cannot be serialised. */
  private encodeLine(call: HttpCall, id: number, step: number, value: unknown): EncodedLine {
    const placeholders: EncodedLine['placeholders'] = [];
    const number = (source: Deferred): number => (placeholders.push([this.nextId, source]), this.nextId++);
    try {
      return { text: this.line([id, step, encode(value, number)]), placeholders };
    } catch (cause) {
      for (const source of deferredIn(value)) call.discard(source);
      throw cause;
    }
  }

  private send(call: HttpCall, { text, placeholders }: EncodedLine): void {
    this.writer.add(text);
    this.openPlaceholders += placeholders.length;
    if (call.span) this.countPlaceholders(call, placeholders.length);
    for (const [id, source] of placeholders) {
      const isSingle = isPromise(source);
      (isSingle ? this.sendPromise(call, id, source) : this.sendIterable(call, id, source))
        .catch((cause) =>
          this.writer.add(this.errorText(call, cause, (shape) => [id, isSingle ? Step.rejected : Step.threw, shape])),
        )
        .finally(() => this.closePlaceholder(call));
    }
  }

  private async sendPromise(call: HttpCall, id: number, promise: Promise<unknown>): Promise<void> {
    this.send(call, this.encodeLine(call, id, Step.settled, await promise));
  }

  private async sendIterable(call: HttpCall, id: number, source: AsyncIterable<unknown>): Promise<void> {
    if (this.isOver) return call.discard(source);
    let wasWoken: boolean;
    let resume: (() => void) | undefined;
    const wake = (): void => {
      wasWoken = true;
      resume?.();
    };
    const feed = await open(call, source, wake);
    this.waiters.add(wake);
    try {
      while (!this.isOver) {
        wasWoken = false;
        const polled = this.writer.isFull ? WAITING : feed.poll();
        if (polled === ENDED) return this.send(call, this.encodeLine(call, id, Step.settled, feed.returned));
        if (polled !== WAITING) {
          this.send(call, this.encodeLine(call, id, Step.yielded, toTRPCEvent(resolveTrackable(polled))));
          call.span?.onEvent();
        } else if (!wasWoken) await new Promise<void>((resolve) => (resume = resolve));
      }
    } catch (cause) {
      if (source instanceof EventStream) call.cancellation.abort();
      throw cause;
    } finally {
      this.waiters.delete(wake);
      if (source instanceof EventStream) call.httpContext?.end();
      call.delayShutdownUntil((async () => feed.close())().catch((cause) => call.fail(cause)));
    }
  }

  /** Reports the failure, and returns its line. */
  private errorText(call: HttpCall, cause: unknown, toLine: (shape: TRPCErrorShape) => unknown): string {
    return `${this.envelopes.error(call.fail(cause), call, call, toLine).text}\n`;
  }

  private countPlaceholders(call: HttpCall, change: number): number {
    const count = (this.placeholderCounts?.get(call) ?? 0) + change;
    (this.placeholderCounts ??= new Map()).set(call, count);
    return count;
  }

  private closePlaceholder(call: HttpCall): void {
    if (call.span && this.countPlaceholders(call, -1) < 0) call.span.end();
    if (--this.openPlaceholders === 0) this.writer.end();
  }

  private wakeAll(): void {
    for (const wake of this.waiters) wake();
  }

  private line(value: unknown): string {
    return `${this.envelopes.json(value)}\n`;
  }
}

function open(call: HttpCall, source: AsyncIterable<unknown>, wake: () => void): Feed | Promise<Feed> {
  return source instanceof EventStream
    ? call.open(source, wake)
    : new IteratorFeed(source, new AsyncResource('TRPCStream'), wake);
}
