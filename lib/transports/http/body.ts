import type { Readable, Transform } from 'node:stream';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import { TRPCError } from '@trpc/server';
import { asInputError, parseInputs } from '../../protocol/http/request.js';
import type { Exchange } from '../platform/exchange.js';
import { earlierBody, ParsedBody, wasReadEarlier } from './earlier-body.js';

/** The largest body that is accepted, and a callback for a body that is larger. */
export interface BodyLimit {
  readonly maxBytes: number;
  onExceeded(): void;
}

const UNPACKERS = new Map<string, () => Transform>([
  ['gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);

export function tooLarge({ maxBytes, onExceeded }: BodyLimit): TRPCError {
  onExceeded();
  const message = `The request body is larger than ${maxBytes} bytes (http.maxBodyBytes).`;
  return new TRPCError({ code: 'PAYLOAD_TOO_LARGE', message });
}

function textOf(bytes: Buffer): string {
  const hasByteOrderMark = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  return bytes.toString('utf8', hasByteOrderMark ? 3 : 0);
}

/** Over HTTP/2, a request that its client has reset without an error code ends as if it were whole. */
function wasReset({ rawReq }: Exchange): boolean {
  return rawReq.httpVersionMajor === 2 && rawReq.aborted;
}

/**
 * The body of a request. Reading starts in the constructor. Call only one of the methods that return the body, and only
 * once.
 */
export class Body {
  private chunks: Buffer[] = [];
  private bytes = 0;
  private parsed: ParsedBody | undefined;
  private isOver = false;
  private error: TRPCError | undefined;
  private unpacker: Transform | undefined;
  private onProgress: (() => void) | undefined;

  constructor(
    private readonly exchange: Exchange,
    private readonly limit: BodyLimit,
  ) {
    const { payload } = exchange;
    if (wasReset(exchange)) this.cutOff();
    else if (wasReadEarlier(exchange, payload)) this.takeEarlier();
    else if (payload.errored) this.finish(asInputError(payload.errored));
    else this.listen(payload);
  }

  /** The text of a JSON body, or the value that a parser of the app has made of it. Rejects with a `TRPCError`. */
  text(): Promise<string | ParsedBody> {
    return this.once((body) => this.toText(body));
  }

  json(): Promise<unknown> {
    return this.once((body) => (body instanceof ParsedBody ? body.value : parseInputs(this.toText(body) as string)));
  }

  async form(): Promise<FormData> {
    const body = await this.once((whole) => whole);
    if (body instanceof ParsedBody) throw ParsedBody.notBytes();
    const headers = { 'content-type': this.exchange.rawReq.headers['content-type']! };
    return new Response(body, { headers }).formData();
  }

  /** The body as a stream, which yields each chunk as it arrives. */
  async stream(): Promise<ReadableStream<Uint8Array>> {
    if (this.parsed) throw ParsedBody.notBytes();
    if (this.error) throw this.error;
    return new ReadableStream({
      start: (controller) =>
        this.listenForProgress(() => {
          for (const chunk of this.chunks.splice(0)) controller.enqueue(new Uint8Array(chunk));
          if (this.error) controller.error(this.error);
          else if (this.isOver) controller.close();
        }),
      cancel: () => {
        this.onProgress = undefined;
        this.finish();
      },
    });
  }

  /** Fails a body that is still arriving, because the client has left. */
  cutOff(): void {
    if (!this.isOver)
      this.finish(new TRPCError({ code: 'CLIENT_CLOSED_REQUEST', message: 'The request body was cut off.' }));
  }

  /** Sets `req.rawBody` as Nest's JSON parser does with `rawBody: true`. Nest tells no module whether that option is on. */
  private toText(body: Buffer | ParsedBody): string | ParsedBody {
    if (body instanceof ParsedBody) return body;
    if (body.length > 0) (this.exchange.req as { rawBody?: unknown }).rawBody ??= body;
    return textOf(body);
  }

  private once<T>(convert: (body: Buffer | ParsedBody) => T): Promise<T> {
    return new Promise((resolve, reject) => {
      this.listenForProgress(() => {
        if (!this.isOver) return;
        const { chunks, error, parsed } = this;
        this.chunks = [];
        if (error) return reject(error);
        try {
          resolve(convert(parsed ?? (chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks))));
        } catch (cause) {
          reject(cause);
        }
      });
    });
  }

  private listenForProgress(onProgress: () => void): void {
    this.onProgress = onProgress;
    onProgress();
  }

  private takeEarlier(): void {
    const body = earlierBody(this.exchange);
    if (body instanceof TRPCError) return this.finish(body);
    if (body instanceof ParsedBody) this.parsed = body;
    else this.take(body);
    this.finish();
  }

  /**
   * Reads `payload`. Past the limit or after an error the rest is read and dropped, so that the client can still read
   * the error.
   */
  private listen(payload: Readable): void {
    const { rawReq, unpacking } = this.exchange;
    const wasTouched = payload.readableDidRead;
    const encoding =
      unpacking === 'done' ? 'identity' : (rawReq.headers['content-encoding']?.toLowerCase() ?? 'identity');
    if (encoding !== 'identity') this.unpack(encoding);
    const { unpacker } = this;
    let received = 0;
    const onData = (chunk: Buffer | string): void => {
      if (this.isOver) return;
      const bytes = typeof chunk === 'string' ? Buffer.from(chunk, payload.readableEncoding ?? 'utf8') : chunk;
      received += bytes.length;
      if (!unpacker) this.take(bytes);
      else if (received > this.limit.maxBytes) this.finish(tooLarge(this.limit));
      else unpacker.write(bytes);
    };
    const onEnd = (): void => {
      // Remove the listeners: the request may survive a garbage collection, and would keep this body in memory.
      payload.off('data', onData).off('end', onEnd);
      if (this.isOver) return;
      // Bytes are missing if an earlier reader took a part, or if a Fastify hook passed on an empty stream. Look for
      // the body on the request then.
      const expected = Number(rawReq.headers['content-length'] ?? (rawReq.readableDidRead ? 1 : 0));
      if (received < expected && (wasTouched || received === 0)) {
        [this.chunks, this.bytes] = [[], 0];
        this.takeEarlier();
      } else if (unpacker && received > 0) unpacker.end();
      else this.finish();
    };
    payload.on('data', onData).on('end', onEnd);
    // Node's own request fails only when the client leaves, and `cutOff()` handles that.
    if (payload !== rawReq) payload.on('error', (cause) => this.finish(asInputError(cause)));
    payload.resume();
  }

  private unpack(encoding: string): void {
    const isParsed = this.exchange.unpacking === 'parser';
    this.unpacker = isParsed ? UNPACKERS.get(encoding)?.() : undefined;
    if (!this.unpacker) {
      const advice = isParsed
        ? 'Use gzip, deflate or br.'
        : 'Fastify reads compressed requests with @fastify/compress.';
      const message = `The Content-Encoding "${encoding}" is not supported. ${advice}`;
      return this.finish(new TRPCError({ code: 'UNSUPPORTED_MEDIA_TYPE', message }));
    }
    this.unpacker
      .on('data', (chunk: Buffer) => this.take(chunk))
      .on('end', () => this.finish())
      .on('error', (cause) => {
        const message = `The request body is not valid ${encoding}: ${cause.message}`;
        this.finish(new TRPCError({ code: 'BAD_REQUEST', message, cause }));
      });
  }

  private take(chunk: Buffer): void {
    if (this.isOver) return;
    this.bytes += chunk.length;
    if (this.bytes > this.limit.maxBytes) return this.finish(tooLarge(this.limit));
    this.chunks.push(chunk);
    this.onProgress?.();
  }

  private finish(error?: TRPCError): void {
    if (this.isOver) return;
    this.isOver = true;
    this.error = error;
    if (error) this.chunks = [];
    this.unpacker?.destroy();
    this.onProgress?.();
  }
}
