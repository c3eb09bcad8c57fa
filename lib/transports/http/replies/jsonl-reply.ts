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

/** A line, and the holes that it opens. Nothing of it has been sent or started. */
interface Draft {
  text: string;
  holes: [id: number, source: Deferred][];
}

/** The reply of httpBatchStreamLink: each call's result when it is ready, and then what that holds for later. */
export class JsonlReply implements StreamedReply {
  private readonly envelopes: Envelopes;
  private readonly writer: JsonlWriter;
  private nextId: number;
  private openHoles: number;
  private resultCount = 0;
  /** Those of each call that an observer watches, beside its result. */
  private holesOf: Map<HttpCall, number> | undefined;
  private isOver = false;
  /** One for each iterable whose reader waits, for an event or for the client. */
  private readonly sleepers = new Set<() => void>();

  /** Throws if `responseMeta` does. */
  constructor(
    inbound: InboundRequest,
    private readonly calls: HttpCall[],
    headers: ResponseHead['headers'],
  ) {
    const { envelopes, settings } = inbound.services;
    const type = settings.jsonl?.contentType ?? 'application/json';
    const head = withResponseMeta({ status: 200, headers: { ...headers, 'content-type': type } }, inbound);
    this.envelopes = envelopes;
    this.nextId = this.openHoles = calls.length;
    this.writer = new JsonlWriter(inbound, head, this.line(headLine(calls.length)), () => this.wakeAll());
    inbound.response.stream = this;
    if (inbound.lifetime.aborted) this.cancel();
  }

  /** Resolves once each call has given its result, also if the client has left. */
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
      text = await call.execute((data) => this.wordResult(call, data));
    } catch (cause) {
      text = this.errorText(call, cause, (shape) => errorLine(call.batchIndex, shape));
    }
    this.writer.hasAllResults = ++this.resultCount === this.calls.length;
    this.writer.add(text);
    this.closeHole(call);
  }

  private async waitForClient(): Promise<void> {
    while (this.writer.isFull && !this.isOver) {
      let wake!: () => void;
      await new Promise<void>((resolve) => this.sleepers.add((wake = resolve)));
      this.sleepers.delete(wake);
    }
  }

  /** The holes in the result are started here, in the async context of the call. */
  private wordResult(call: HttpCall, data: unknown): string {
    const [resultId, dataId] = [this.nextId++, this.nextId++];
    const draft = this.draft(call, dataId, Step.settled, data);
    const lead = resultLines(call.batchIndex, resultId, dataId).map((line) => this.line(line));
    if (draft.holes.length === 0) return lead.join('') + draft.text;
    this.send(call, { ...draft, text: lead.join('') + draft.text });
    return '';
  }

  /** Throws if `value` cannot be serialised. */
  private draft(call: HttpCall, id: number, step: number, value: unknown): Draft {
    const holes: Draft['holes'] = [];
    const number = (source: Deferred): number => (holes.push([this.nextId, source]), this.nextId++);
    try {
      return { text: this.line([id, step, encode(value, number)]), holes };
    } catch (cause) {
      for (const source of deferredIn(value)) call.discard(source);
      throw cause;
    }
  }

  private send(call: HttpCall, { text, holes }: Draft): void {
    this.writer.add(text);
    this.openHoles += holes.length;
    if (call.span) this.countHoles(call, holes.length);
    for (const [id, source] of holes) {
      const isOne = isPromise(source);
      (isOne ? this.fillOnce(call, id, source) : this.fillMany(call, id, source))
        .catch((cause) =>
          this.writer.add(this.errorText(call, cause, (shape) => [id, isOne ? Step.rejected : Step.threw, shape])),
        )
        .finally(() => this.closeHole(call));
    }
  }

  private async fillOnce(call: HttpCall, id: number, promise: Promise<unknown>): Promise<void> {
    this.send(call, this.draft(call, id, Step.settled, await promise));
  }

  private async fillMany(call: HttpCall, id: number, source: AsyncIterable<unknown>): Promise<void> {
    if (this.isOver) return call.discard(source);
    let wasWoken: boolean;
    let resume: (() => void) | undefined;
    const wake = (): void => {
      wasWoken = true;
      resume?.();
    };
    const feed = await open(call, source, wake);
    this.sleepers.add(wake);
    try {
      while (!this.isOver) {
        wasWoken = false;
        const polled = this.writer.isFull ? WAITING : feed.poll();
        if (polled === ENDED) return this.send(call, this.draft(call, id, Step.settled, feed.returned));
        if (polled !== WAITING) {
          this.send(call, this.draft(call, id, Step.yielded, toTRPCEvent(resolveTrackable(polled))));
          call.span?.onEvent();
        } else if (!wasWoken) await new Promise<void>((resolve) => (resume = resolve));
      }
    } catch (cause) {
      if (source instanceof EventStream) call.cancellation.abort();
      throw cause;
    } finally {
      this.sleepers.delete(wake);
      if (source instanceof EventStream) call.httpContext?.end();
      call.delayShutdownUntil((async () => feed.close())().catch((cause) => call.fail(cause)));
    }
  }

  /** Reports the failure, and returns its line. */
  private errorText(call: HttpCall, cause: unknown, toLine: (shape: TRPCErrorShape) => unknown): string {
    return `${this.envelopes.error(call.fail(cause), call, call, toLine).text}\n`;
  }

  private countHoles(call: HttpCall, change: number): number {
    const count = (this.holesOf?.get(call) ?? 0) + change;
    (this.holesOf ??= new Map()).set(call, count);
    return count;
  }

  private closeHole(call: HttpCall): void {
    if (call.span && this.countHoles(call, -1) < 0) call.span.end();
    if (--this.openHoles === 0) this.writer.end();
  }

  private wakeAll(): void {
    for (const wake of this.sleepers) wake();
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
