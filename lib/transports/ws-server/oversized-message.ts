// ws gives up on a message that is over `maxPayload` as soon as a frame's header says so, and stops reading the
// connection (receiverOnError in its lib/websocket.js). This file reads on from there, and keeps nothing.
import type { Duplex } from 'node:stream';
import type { CallScanner } from '../../protocol/call-scanner.js';
import type { WebSocketLike } from './outbox.js';

/** The members of ws's `Receiver` (lib/receiver.js) after it has read the length of the frame that is too much. */
interface Receiver {
  /** The payloads of the message's earlier frames, unmasked. */
  _fragments: Buffer[];
  /** From `_headIndex` on, the unread bytes. They begin with the frame's masking key. */
  _buffers: Buffer[];
  _headIndex?: number;
  _payloadLength: number;
  _fin: boolean;
}

const MAX_READ_MS = 5000;
const MAX_SILENCE_MS = 500;
const MASK_BYTES = 4;
const [FIN, CONTROL, MASKED] = [0x80, 0x08, 0x80];
/** The values of a header's 7-bit length that announce a longer length, and the bytes which that length takes. */
const LENGTH_BYTES: Record<number, number> = { 126: 2, 127: 8 };

/** `undefined` if ws no longer keeps these members. */
export function receiverOf(socket: WebSocketLike): Receiver | undefined {
  const receiver = (socket as { _receiver?: Partial<Receiver> })._receiver ?? {};
  const { _fragments, _buffers, _payloadLength, _fin } = receiver;
  const isKnown = Array.isArray(_fragments) && Array.isArray(_buffers) && _payloadLength && typeof _fin === 'boolean';
  return isKnown ? (receiver as Receiver) : undefined;
}

/** Gives the message to `scanner`, and calls `done` once that has enough, or the client takes too long. */
export function scanOversized(socket: WebSocketLike, stream: Duplex, scanner: CallScanner, done: () => void): void {
  const receiver = receiverOf(socket);
  if (!receiver) return done();
  for (const fragment of receiver._fragments) scanner.add(fragment);
  const frames = new FrameReader(scanner, receiver._payloadLength, receiver._fin);
  for (const chunk of receiver._buffers.slice(receiver._headIndex)) frames.read(chunk);
  if (frames.isDone) return done();

  const finish = (): void => {
    clearTimeout(silence);
    clearTimeout(deadline);
    stream.off('data', onData).off('close', finish);
    done();
  };
  const onData = (chunk: Buffer): void => {
    frames.read(chunk);
    if (frames.isDone) finish();
    else silence.refresh();
  };
  const silence = setTimeout(finish, MAX_SILENCE_MS);
  const deadline = setTimeout(finish, MAX_READ_MS);
  stream.on('data', onData).on('close', finish);
}

/** Unmasks `payload` in place, as ws does. `start` is the index in `mask` for the first byte. */
function unmask(payload: Buffer, mask: number[], start: number): Buffer {
  const { length } = payload;
  for (let index = 0; index < length; index++) payload[index]! ^= mask[(start + index) & 3]!;
  return payload;
}

/** Unmasks the remaining frames of one message (RFC 6455, section 5.2), and skips control frames between them. */
class FrameReader {
  /** The bytes of the next frame's header so far, without the masking key. */
  private header: number[] = [];
  private mask: number[] = [];
  private offset = 0;
  private isControl = false;

  /** `length` and `isLast` describe the current frame, whose masking key comes next. */
  constructor(
    private readonly scanner: CallScanner,
    private length: number,
    private isLast: boolean,
  ) {}

  get isDone(): boolean {
    return this.scanner.isDone || (this.isLast && this.offset === this.length);
  }

  read(chunk: Buffer): void {
    let index = 0;
    while (index < chunk.length && !this.isDone) {
      if (this.mask.length < MASK_BYTES) this.mask.push(chunk[index++]!);
      else if (this.offset === this.length) this.readHeader(chunk[index++]!);
      else {
        const payload = chunk.subarray(index, index + this.length - this.offset);
        if (!this.isControl) this.scanner.add(unmask(payload, this.mask, this.offset % MASK_BYTES));
        this.offset += payload.length;
        index += payload.length;
      }
    }
  }

  private readHeader(byte: number): void {
    this.header.push(byte);
    const [first = 0, second, ...longLength] = this.header;
    if (second === undefined) return;
    const shortLength = second & ~MASKED;
    if (longLength.length < (LENGTH_BYTES[shortLength] ?? 0)) return;
    this.length = longLength.length > 0 ? longLength.reduce((sum, part) => sum * 256 + part) : shortLength;
    this.isControl = (first & CONTROL) !== 0;
    this.isLast = !this.isControl && (first & FIN) !== 0;
    this.header = [];
    this.mask = [];
    this.offset = 0;
  }
}
