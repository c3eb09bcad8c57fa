import { Duplex } from 'node:stream';
import type { TLSSocket } from 'node:tls';

/** Enough for the head of a refusal and its message. */
const KEPT_BYTES = 16 * 1024;

/** The connection of a stand-in request. It has the addresses of a real one, and keeps the start of what it is sent. */
export class SyntheticSocket extends Duplex {
  private readonly written: (Buffer | string)[] = [];
  private length = 0;

  constructor(private readonly real: Partial<TLSSocket> = {}) {
    super();
  }

  /** How the body of the response began. */
  get body(): Buffer {
    const bytes = Buffer.concat(this.written.map((chunk) => (typeof chunk === 'string' ? Buffer.from(chunk) : chunk)));
    return bytes.subarray(bytes.indexOf('\r\n\r\n') + 4);
  }

  override _read(): void {}

  // A stream's own buffering, and its errors for what it has not written at the end, would cost more than a call.
  override write(chunk: Buffer | string, encoding?: unknown, done: unknown = encoding): boolean {
    if (this.length < KEPT_BYTES) this.written.push(chunk);
    this.length += chunk.length;
    if (typeof done === 'function') process.nextTick(done);
    return true;
  }

  override destroy(): this {
    if (!this.destroyed) process.nextTick(emitClose, this);
    this.destroyed = true;
    return this;
  }

  static {
    const facts = [
      'remoteAddress',
      'remotePort',
      'remoteFamily',
      'localAddress',
      'localPort',
      'encrypted',
      'authorized',
    ];
    for (const name of [...facts, 'address', 'getPeerCertificate'] as (keyof TLSSocket)[]) {
      Object.defineProperty(this.prototype, name, {
        get(this: SyntheticSocket) {
          const value: unknown = this.real[name];
          return typeof value === 'function' ? value.bind(this.real) : value;
        },
      });
    }
    for (const name of ['setTimeout', 'setNoDelay', 'setKeepAlive']) {
      Object.defineProperty(this.prototype, name, {
        value(this: SyntheticSocket) {
          return this;
        },
        writable: true,
      });
    }
  }
}

function emitClose(socket: SyntheticSocket): void {
  socket.emit('close');
}
