import type { Duplex } from 'node:stream';
import { afterTurn, inEmptyAsyncContext } from '../../scheduling/turn.js';
import type { SharedTail } from '../../protocol/replies.js';
import type { SocketTransport, SocketListener } from '../socket-calls/socket-transport.js';
import { bytesOfFrame, joinFrames, TextFrame, type Frame } from './text-frames.js';

/** The members of ws's `WebSocket` that the gateway uses. */
export interface WebSocketLike {
  readonly readyState: number;
  on(event: string, listener: (...args: never[]) => void): unknown;
  ping(data: string): void;
  pause(): void;
  resume(): void;
  close(code?: number, reason?: string): void;
  terminate(): void;
}

const OPEN = 1;
/** Frames are written at once past this size, where one more system call no longer matters. */
const FLUSH_AT_BYTES = 64 * 1024;
const MAX_SHARED_HEAD = 128;
const NOTHING = Buffer.alloc(0);

/**
 * Copies bytes that have to wait for the client. A small buffer is a slice of Node's pool, and would keep the whole
 * pool in memory.
 */
function unpooled(bytes: Buffer): Uint8Array {
  return bytes.length === bytes.buffer.byteLength ? bytes : new Uint8Array(bytes);
}

/**
 * The sending side of a socket. It gathers the frames of one turn of the event loop into one write, because the system
 * call is most of a small message's cost. The frames bypass ws, which is safe because ws writes each control frame
 * whole (see `probeWs`).
 */
export class Outbox implements SocketTransport {
  listener: SocketListener | undefined;
  /** The first gathered frame. Most turns have only one frame, and need no list. */
  private first: Frame | undefined;
  private all: Frame[] | undefined;
  private gatheredBytes = 0;
  private isFlushDue = false;
  private isDrainDue = false;

  constructor(
    private readonly socket: WebSocketLike,
    private readonly stream: Duplex,
    private readonly maxBufferedBytes: number,
  ) {}

  get bufferedBytes(): number {
    return this.gatheredBytes + this.stream.writableLength;
  }

  send(text: string): void {
    this.gather(new TextFrame(text));
  }

  sendShared(head: string, tail: SharedTail): void {
    if (!tail.encoded) {
      // A long head is not cached: an id can be as long as a message, and the event may be kept long after this client
      // has left.
      if (head.length > MAX_SHARED_HEAD) return this.send(head + tail.text);
      const frame = bytesOfFrame(new TextFrame(head + tail.text));
      tail.encoded = { head, frame, tail: frame.subarray(frame.length - Buffer.byteLength(tail.text)) };
    }
    const { encoded } = tail;
    this.gather(encoded.head === head ? encoded.frame : new TextFrame(head, encoded.tail));
  }

  isFull(): boolean {
    // A closing socket counts as full. No `onDrain()` follows, but `onClose()` does.
    if (this.socket.readyState !== OPEN) return true;
    if (this.bufferedBytes < this.maxBufferedBytes) return false;
    if (!this.isDrainDue) this.awaitDrain();
    return true;
  }

  setPaused(isPaused: boolean): void {
    // A closing socket has to keep reading, or it would never see the client's close frame.
    if (isPaused && this.socket.readyState === OPEN) this.socket.pause();
    else this.socket.resume();
  }

  close(code: number, reason?: string): void {
    this.flush();
    this.socket.close(code, reason);
    // The client's answer to the close frame has to be read.
    this.socket.resume();
  }

  terminate(): void {
    this.socket.terminate();
  }

  private gather(frame: Frame): void {
    if (!this.first) this.first = frame;
    else if (this.all) this.all.push(frame);
    else this.all = [this.first, frame];
    this.gatheredBytes += frame.length;
    if (this.gatheredBytes >= FLUSH_AT_BYTES) this.flush();
    else if (!this.isFlushDue) {
      this.isFlushDue = true;
      afterTurn(this.flushWhenDue);
    }
  }

  private readonly flushWhenDue = (): void => {
    this.isFlushDue = false;
    this.flush();
  };

  private flush(): void {
    const { first, all, gatheredBytes } = this;
    if (!first) return;
    this.first = this.all = undefined;
    this.gatheredBytes = 0;
    if (this.socket.readyState !== OPEN) return;
    const bytes = all ? joinFrames(all, gatheredBytes) : bytesOfFrame(first);
    this.stream.write(this.stream.writableLength === 0 ? bytes : unpooled(bytes));
  }

  private awaitDrain(): void {
    this.isDrainDue = true;
    this.flush();
    // Wait with an empty write, because the stream's 'drain' event follows its high-water mark and not our limit.
    this.stream.write(NOTHING, () =>
      afterTurn(() => {
        this.isDrainDue = false;
        inEmptyAsyncContext(() => this.listener?.onDrain());
      }),
    );
  }
}
