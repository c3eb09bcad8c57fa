import { EventEmitter } from 'node:events';
import type { TLSSocket } from 'node:tls';

/** Enough for the head of a rejection and its message. */
const KEPT_BYTES = 16 * 1024;
const END_OF_HEAD = '\r\n\r\n';

/** Members that are read from the real connection. A middleware may overwrite each for its own request. */
const BORROWED = [
  ...['remoteAddress', 'remotePort', 'remoteFamily', 'localAddress', 'localPort', 'localFamily', 'address', 'server'],
  ...['encrypted', 'authorized', 'authorizationError', 'servername', 'alpnProtocol'],
  ...['getPeerCertificate', 'getPeerX509Certificate', 'getCipher', 'getProtocol'],
];
/** Methods that have no meaning without a connection. */
const INERT = ['cork', 'uncork', 'pause', 'resume', 'ref', 'unref', 'setNoDelay', 'setKeepAlive'];
const CONSTANTS = {
  bytesRead: 0,
  connecting: false,
  readableHighWaterMark: KEPT_BYTES,
  writableHighWaterMark: KEPT_BYTES,
  writableLength: 0,
  writableCorked: 0,
  // Node's OutgoingMessage.end() writes `corked` here. Nothing reads it, so all sockets share the object.
  _writableState: { corked: 0, length: 0 },
};

export interface SocketOwner {
  /** The socket has been destroyed. The owner emits its `close` event, in the order that Node's server keeps. */
  onSocketClose(): void;
  onSocketTimeout(): void;
}

/**
 * The connection of a synthetic request. It has the addresses of the real connection, and keeps the start of what is
 * written to it. It is no stream, because a stream's state would cost more than a small call.
 */
export class SyntheticSocket extends EventEmitter {
  destroyed = false;
  bytesWritten = 0;
  declare timeout?: number;
  /** Node's `ServerResponse.assignSocket()` sets this. Declaring it keeps all sockets in one shape. */
  _httpMessage: unknown = null;
  private written = '';
  private isAfterWrite = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly real: Partial<TLSSocket> | undefined,
    private readonly owner: SocketOwner,
  ) {
    super();
  }

  get readable(): boolean {
    return !this.destroyed;
  }

  get writable(): boolean {
    return !this.destroyed;
  }

  /** The start of the response's body. */
  get body(): Buffer {
    const { written } = this;
    return Buffer.from(written.slice(written.indexOf(END_OF_HEAD) + END_OF_HEAD.length));
  }

  write(chunk: Uint8Array | string, encoding?: unknown, done: unknown = encoding): boolean {
    if (this.written.length < KEPT_BYTES) {
      this.written += typeof chunk === 'string' ? chunk : Buffer.from(chunk.subarray(0, KEPT_BYTES)).toString();
    }
    this.bytesWritten += chunk.length;
    if (typeof done === 'function') process.nextTick(SyntheticSocket.afterWrite, this, done);
    return true;
  }

  /** For a response that stays open as a stream. Its events do not pass this socket, which must not time out as idle. */
  keepOpen(): void {
    this.setTimeout(0);
    this.written = END_OF_HEAD;
  }

  setTimeout(ms: number, listener?: () => void): this {
    clearTimeout(this.timer);
    this.timer = ms > 0 && !this.destroyed ? setTimeout(emitTimeout, ms, this, this.owner).unref() : undefined;
    if (this.timer || this.timeout) this.timeout = ms;
    if (this.timer && listener) this.once('timeout', listener);
    return this;
  }

  end(): this {
    return this.destroy();
  }

  destroySoon(): void {
    this.destroy();
  }

  destroy(): this {
    if (this.destroyed) return this;
    this.destroyed = true;
    if (this.timer) clearTimeout(this.timer);
    if (!this.isAfterWrite) process.nextTick(emitClose, this.owner);
    return this;
  }

  /** The last write's callback finishes the response, which destroys the socket. Closing in the same tick saves a tick. */
  private static afterWrite(socket: SyntheticSocket, done: () => void): void {
    if (socket.destroyed) return done();
    socket.isAfterWrite = true;
    try {
      done();
    } finally {
      socket.isAfterWrite = false;
      if (socket.destroyed) socket.owner.onSocketClose();
    }
  }

  static {
    const define = (target: object, name: string, value: unknown): void =>
      void Object.defineProperty(target, name, { value, writable: true, configurable: true });
    for (const name of BORROWED) {
      Object.defineProperty(this.prototype, name, {
        get(this: SyntheticSocket) {
          const value: unknown = this.real?.[name as keyof TLSSocket];
          return typeof value === 'function' ? value.bind(this.real) : value;
        },
        set(this: SyntheticSocket, value: unknown) {
          define(this, name, value);
        },
      });
    }
    for (const name of INERT) define(this.prototype, name, returnThis);
    for (const [name, value] of Object.entries(CONSTANTS)) define(this.prototype, name, value);
  }
}

function returnThis(this: unknown): unknown {
  return this;
}

function emitClose(owner: SocketOwner): void {
  owner.onSocketClose();
}

function emitTimeout(socket: SyntheticSocket, owner: SocketOwner): void {
  owner.onSocketTimeout();
  socket.emit('timeout');
}
