// Spreads the work for sockets that are lost together, as when a proxy restarts, over turns of the event loop.
import { Readable, type Duplex } from 'node:stream';
import { Throttle } from '../../scheduling/throttle.js';

/** Closing a socket, or ending its calls, takes some tens of microseconds. */
const STEPS_PER_TURN = 256;

export const disconnectThrottle = new Throttle(STEPS_PER_TURN);

/**
 * Puts the end of `stream` under the throttle. Node reads the ends of all connections in one turn, and reports each by
 * `push(null)` (onStreamRead in stream_base_commons.js). Even the `end` event would cost too much for all of them.
 */
export function throttleEnd(stream: Duplex): void {
  if (stream.push === Readable.prototype.push) stream.push = pushWithThrottledEnd;
}

function pushWithThrottledEnd(this: Duplex, chunk: unknown, encoding?: BufferEncoding): boolean {
  if (chunk !== null) return Readable.prototype.push.call(this, chunk, encoding);
  disconnectThrottle.run(() => {
    // With nothing left to read or write, the shutdown() call that ws would make first is of no use.
    if (this.readableLength + this.writableLength === 0) this.destroy();
    else Readable.prototype.push.call(this, null);
  });
  return false;
}
