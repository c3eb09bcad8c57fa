// Spreads the work for sockets that are lost together, as when a proxy restarts, over turns of the event loop.
import type { Socket } from 'node:net';
import { Readable, type Duplex } from 'node:stream';
import { probeReach } from '../../reaches/reach.js';
import { Throttle } from '../../scheduling/throttle.js';
import { noteEnd, noteOpen } from './read-pause.js';

/** A step takes some tens of microseconds. The gateway admits as many sockets in a turn, so closing keeps up with opening. */
const STEPS_PER_TURN = 64;

export const disconnectThrottle = new Throttle(STEPS_PER_TURN);

/** The one connection that `probeEnd()` observes, until its end has passed through the throttle or it has closed. */
let probed: Duplex | undefined;

/**
 * Puts the end of `stream` under the throttle. Node reads the ends of all connections in one turn, and reports each by
 * `push(null)` (onStreamRead in stream_base_commons.js). Even the `end` event would cost too much for all of them.
 */
export function throttleEnd(stream: Duplex): void {
  if (stream.push === Readable.prototype.push) stream.push = pushWithThrottledEnd;
  if (!probed) probeEnd(stream as Socket);
  noteOpen(stream);
}

/** The `error` listener of a connection. Node reports a reset as an error, without `push(null)`. */
export function onConnectionError(this: Duplex): void {
  noteEnd(this);
}

/** Warns if the connection ends past the throttle. Only a real connection shows how Node reports an end. */
function probeEnd(socket: Socket): void {
  const { bytesRead } = (probed = socket);
  socket.once('close', () => probed === socket && (probed = undefined));
  socket.once('end', () =>
    // If nothing has been read since, the end may have arrived before `push()` was replaced.
    probeReach(probed !== socket || !(socket.bytesRead > bytesRead), {
      package: 'node',
      member: "the call of a socket's push() at its end",
      loss: 'many sockets that are lost at once block the event loop',
    }),
  );
}

function pushWithThrottledEnd(this: Duplex, chunk: unknown, encoding?: BufferEncoding): boolean {
  if (chunk !== null) return Readable.prototype.push.call(this, chunk, encoding);
  if (probed === this) probed = undefined;
  noteEnd(this);
  disconnectThrottle.run(() => {
    // With nothing left to read or write, the shutdown() call that ws would make first is of no use.
    if (this.readableLength + this.writableLength === 0) this.destroy();
    else Readable.prototype.push.call(this, null);
  });
  return false;
}
