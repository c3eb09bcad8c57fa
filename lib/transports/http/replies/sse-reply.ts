import { TRPCError } from '@trpc/server';
import { toTRPCError } from '../../../call/errors/errors.js';
import type { Envelopes } from '../../../protocol/http/envelopes.js';
import {
  SSE_HEADERS,
  SSE_PING,
  SSE_RETURN,
  sseConnected,
  sseError,
  ssePosition,
  sseTracked,
  sseUntracked,
} from '../../../protocol/http/sse.js';
import { shuttingDown } from '../../../protocol/shutdown-error.js';
import { positionEvent } from '../../../resume/resume-warnings.js';
import type { ResumeState } from '../../../resume/resume-state.js';
import type { EventStream } from '../../../streams/event-stream.js';
import { Pump, type Sink } from '../../../streams/pump.js';
import { SharedEvent, SharedValue, trackedParts } from '../../../streams/shared-event.js';
import { afterTurn, inEmptyAsyncContext } from '../../../scheduling/turn.js';
import type { ResponseWriter, ResponseHead } from '../../platform/exchange.js';
import type { HttpCall } from '../http-call.js';
import type { StreamedReply } from '../responder.js';
import { withResponseMeta } from './response-meta.js';

/** One subscription over SSE, from its request to the end of its cleanup. */
export class SseReply implements StreamedReply, Sink {
  private readonly envelopes: Envelopes;
  private writer: ResponseWriter | undefined;
  private readonly pump = new Pump(this);
  private resumeState: ResumeState | undefined;
  private isOver = false;
  private isFull = false;
  private hasEmitted = false;
  private pingTimer: NodeJS.Timeout | undefined;
  private endTimer: NodeJS.Timeout | undefined;

  constructor(
    private readonly call: HttpCall,
    private readonly headers: ResponseHead['headers'],
  ) {
    const { inbound } = call;
    this.envelopes = inbound.services.envelopes;
    inbound.response.stream = this;
    if (inbound.lifetime.aborted) this.cancel();
  }

  /** Resolves once the stream has begun. The `connected` event is sent only after the source has started to listen. */
  async start(): Promise<void> {
    const { call } = this;
    const { settings, inFlight } = call.inbound.services;
    if (this.isOver) return void (call.inbound.contextError && call.fail(call.inbound.contextError));
    if (call.inbound.isRevoked) return this.drain();
    let failure: { cause: unknown } | undefined;
    // Shutdown began while the request was being read, when it was not yet known to be a stream that has to be drained.
    if (inFlight.isDraining) call.refusal ??= shuttingDown();
    if (settings.sse?.enabled === false) {
      call.refusal ??= new TRPCError({ code: 'METHOD_NOT_SUPPORTED', message: 'SSE is turned off (sse.enabled).' });
    }
    try {
      await call.execute((stream) => this.listen(stream as EventStream));
    } catch (cause) {
      failure = { cause };
    }
    if (this.isOver) return void (failure && call.fail(failure.cause));
    try {
      this.open();
    } catch (cause) {
      this.cancel();
      throw cause;
    }
    if (failure) return this.onFailed(failure.cause);
    if (settings.ssePingMs) this.pingTimer = setInterval(() => this.isFull || this.write(SSE_PING), settings.ssePingMs);
    // With this option httpSubscriptionLink opens a new EventSource after a silence, and the position in the old
    // EventSource is lost.
    if (this.resumeState && settings.sse?.client?.reconnectAfterInactivityMs) {
      call.inbound.services.warnings.onInactivityOption(call.path, this.resumeState);
    }
    if (settings.sse?.maxDurationMs) this.endIn(settings.sse.maxDurationMs);
    this.onWaiting();
    this.pump.run();
  }

  cancel(): void {
    if (this.isOver) return;
    this.isOver = true;
    clearInterval(this.pingTimer);
    clearTimeout(this.endTimer);
    inEmptyAsyncContext(() => {
      this.call.cancellation.abort();
      this.closeFeed();
    });
  }

  /** Ends the stream without tRPC's `return` event, so that the client reconnects with its last event id. */
  drain(): void {
    const { inbound } = this.call;
    if (this.isFull) return inbound.terminate();
    this.writer ??= inbound.response.open({ status: 200, headers: { ...this.headers, ...SSE_HEADERS } }, () => {});
    this.end();
  }

  private async listen(stream: EventStream): Promise<void> {
    if (this.isOver || this.call.cancellation.aborted) return stream.release();
    this.resumeState = this.call.resumeState;
    this.pump.feed = await this.call.open(stream, this.pump.run);
    if (this.isOver) this.closeFeed();
  }

  private open(): void {
    const { inbound } = this.call;
    const head = withResponseMeta({ status: 200, headers: { ...this.headers, ...SSE_HEADERS } }, inbound);
    this.writer = inbound.response.open(head, () => afterTurn(this.resume));
    // `httpSubscriptionLink` drops the data of this event, so a repeat is what tells `sharedSubscriptionLink` to replay.
    this.write(sseConnected(inbound.services.settings.sse?.client).repeat(this.pump.feed?.replaysLatest ? 2 : 1));
  }

  private readonly resume = (): void => {
    this.isFull = false;
    inEmptyAsyncContext(this.pump.run);
  };

  isBlocked(): boolean {
    return this.isFull || this.isOver || !this.writer;
  }

  onEnded(): void {
    this.end(SSE_RETURN);
  }

  sendEvent(event: unknown): void {
    const { envelopes, resumeState } = this;
    const parts = trackedParts(event);
    if (event instanceof SharedEvent) this.write(event.once(envelopes, this.share));
    else if (event instanceof SharedValue) this.write(event.once(envelopes, this.shareValue));
    else if (parts) this.write(sseTracked(envelopes.json(parts.data), parts.id));
    else
      this.write(
        sseUntracked(
          envelopes.json(event),
          resumeState !== undefined && resumeState.held !== 'none',
          resumeState?.afterUntracked(),
        ),
      );
    if (parts) resumeState?.sent(parts.id);
    this.call.span?.onEvent();
    if (this.call.inbound.services.settings.sse?.emitAndEndImmediately && !this.hasEmitted) {
      this.hasEmitted = true;
      this.endIn(1);
    }
  }

  onWaiting(): void {
    const id = this.isOver ? undefined : this.resumeState?.takeUnsentPosition();
    if (id === undefined) return;
    const data = this.resumeState?.hasLink && trackedParts(positionEvent(id))?.data;
    this.write(data ? sseTracked(this.envelopes.json(data), id) : ssePosition(id));
  }

  /**
   * Encodes an event for all its subscribers. The buffer is not a slice of Node's pool, because a topic's history would
   * keep the whole pool in memory.
   */
  private readonly share = ({ id, data }: SharedEvent): Buffer => {
    const text = sseTracked(this.envelopes.json(data), id);
    const bytes = Buffer.allocUnsafeSlow(Buffer.byteLength(text));
    bytes.write(text);
    return bytes;
  };

  private readonly shareValue = ({ data }: SharedValue): Buffer =>
    Buffer.from(sseUntracked(this.envelopes.json(data), false, undefined));

  private write(chunk: string | Buffer): void {
    this.isFull = !this.writer!.write(chunk);
    if (this.isFull) this.call.inbound.response.startSendTimeout();
    this.pingTimer?.refresh();
  }

  private endIn(ms: number): void {
    clearTimeout(this.endTimer);
    this.endTimer = setTimeout(() => this.end(), ms);
  }

  onFailed(cause: unknown): void {
    const { call } = this;
    const error = call.fail(cause);
    if (this.resumeState) call.inbound.services.warnings.onRestartable(call.path, this.resumeState);
    this.end(sseError(this.envelopes.error(error, call, call)));
  }

  private end(lastEvent?: string): void {
    if (this.isOver) return;
    if (lastEvent) this.write(lastEvent);
    this.cancel();
    this.call.inbound.response.close(this.writer!);
  }

  private closeFeed(): void {
    const { call } = this;
    const cleanup = this.pump.close((cause) => call.inbound.report(toTRPCError(cause, true), call, call));
    if (cleanup) call.delayShutdownUntil(cleanup);
  }
}
