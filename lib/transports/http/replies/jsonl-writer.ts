import { JSONL_PING } from '../../../protocol/http/jsonl.js';
import { afterTurn } from '../../../scheduling/turn.js';
import type { ResponseWriter, ResponseHead } from '../../platform/exchange.js';
import type { InboundRequest } from '../inbound-request.js';

/** How long the head waits for the first result, so that a login that comes alone can still set its cookie. */
const HEAD_WAIT_MS = 1000;
const FLUSH_AT_LENGTH = 16 * 1024;

/** Sends the lines of a streamed batch. All lines of one turn of the event loop go in one write. */
export class JsonlWriter {
  isFull = false;
  /** Whether every call has set its headers. */
  hasAllHeaders = false;
  private writer: ResponseWriter | undefined;
  private isOver = false;
  private flushing: NodeJS.Immediate | undefined;
  private headTimer: NodeJS.Timeout | undefined;
  private pingTimer: NodeJS.Timeout | undefined;

  /** `text` is the first line, which is sent with the head. */
  constructor(
    private readonly inbound: InboundRequest,
    private readonly head: ResponseHead,
    private text: string,
    private readonly onDrain: () => void,
  ) {
    const pingMs = inbound.services.settings.jsonl?.pingMs;
    this.headTimer = setTimeout(this.flush, HEAD_WAIT_MS);
    if (pingMs) this.pingTimer = setInterval(() => this.isFull || this.add(JSONL_PING), pingMs);
  }

  add(text: string): void {
    if (this.isOver) return;
    this.text += text;
    if (this.text.length >= FLUSH_AT_LENGTH) this.flush();
    else this.flushing ??= setImmediate(this.flush);
  }

  end(): void {
    if (this.isOver) return;
    this.hasAllHeaders = true;
    this.flush();
    this.cancel();
    if (this.writer) this.inbound.response.close(this.writer);
  }

  cancel(): void {
    this.isOver = true;
    this.text = '';
    clearTimeout(this.headTimer);
    clearInterval(this.pingTimer);
    clearImmediate(this.flushing);
  }

  private readonly flush = (): void => {
    const { text, inbound } = this;
    clearTimeout(this.headTimer);
    clearImmediate(this.flushing);
    this.headTimer = this.flushing = undefined;
    this.text = '';
    if (text === '') return;
    try {
      this.writer ??= inbound.response.open(this.head, () => afterTurn(this.resume), this.hasAllHeaders);
      this.isFull = !this.writer.write(text);
      if (this.isFull) inbound.response.startSendTimeout();
      this.pingTimer?.refresh();
    } catch (cause) {
      // The app's hooks run when the head is sent. This is a timer's callback, so nothing else would catch their
      // errors.
      inbound.services.reporter.log('Sending a streamed batch', cause, inbound);
      inbound.terminate();
    }
  };

  private readonly resume = (): void => {
    this.isFull = false;
    this.onDrain();
  };
}
