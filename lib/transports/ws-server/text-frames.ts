// Text frames as a server sends them (RFC 6455, section 5.2): no mask, and the shortest form of the length.

const FINAL_TEXT_FRAME = 0x81;
/** Up to this length, a loop copies ASCII faster than a call into Node does. */
const SHORT_TEXT = 32;

/** A frame that has not been written into a buffer yet. Its payload is `text`, followed by `tail`. */
export class TextFrame {
  /** The length of the frame in bytes, including the header. */
  readonly length: number;
  private readonly textBytes: number;
  private readonly payloadBytes: number;

  constructor(
    private readonly text: string,
    private readonly tail?: Uint8Array,
  ) {
    this.textBytes = Buffer.byteLength(text);
    const bytes = (this.payloadBytes = this.textBytes + (tail?.length ?? 0));
    this.length = bytes + (bytes < 126 ? 2 : bytes < 65_536 ? 4 : 10);
  }

  writeTo(target: Buffer, start: number): void {
    const { text, textBytes, payloadBytes, tail } = this;
    const header = this.length - payloadBytes;
    target[start] = FINAL_TEXT_FRAME;
    target[start + 1] = header === 2 ? payloadBytes : header === 4 ? 126 : 127;
    if (header === 4) target.writeUInt16BE(payloadBytes, start + 2);
    if (header === 10) target.writeBigUInt64BE(BigInt(payloadBytes), start + 2);
    const at = start + header;
    if (textBytes > SHORT_TEXT || textBytes !== text.length) target.write(text, at);
    else for (let index = 0; index < textBytes; index++) target[at + index] = text.charCodeAt(index);
    if (tail) target.set(tail, at + textBytes);
  }
}

/** A frame, or the encoded bytes of a frame. */
export type Frame = TextFrame | Buffer;

export function bytesOfFrame(frame: Frame): Buffer {
  return frame instanceof TextFrame ? joinFrames([frame], frame.length) : frame;
}

/** Encodes `frames` into one buffer. `length` is the sum of their lengths. */
export function joinFrames(frames: Frame[], length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  let at = 0;
  for (const frame of frames) {
    if (frame instanceof TextFrame) frame.writeTo(bytes, at);
    else bytes.set(frame, at);
    at += frame.length;
  }
  return bytes;
}
