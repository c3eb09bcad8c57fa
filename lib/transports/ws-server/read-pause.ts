// libuv runs no timer until it has read every connection that is ready (uv__io_poll in src/unix/linux.c), and reading
// the end of one takes about 7 µs. When thousands end at once, this file takes the sockets out of the poll for a moment.
import type { Duplex } from 'node:stream';
import { probeReach } from '../../reaches/reach.js';
import { afterTurn, currentTurn } from '../../scheduling/turn.js';

const ENDS_BEFORE_PAUSE = 768;
/** Fewer than `ENDS_BEFORE_PAUSE`, so that the ends of resumed sockets cause no new pause. */
const RESUMES_PER_TURN = 512;

/** Node's handle of a connection. The public `pause()` goes on reading until the stream's buffer is full. */
interface Handle {
  /** Whether Node wants to read. This file leaves it as it is, so Node does not start a paused handle again. */
  reading: boolean;
  readStop(): void;
  readStart(): void;
}

const handleOf = (stream: Duplex): Handle | undefined => (stream as { _handle?: Handle })._handle;

/** Each connection that has not ended is in one of these sets. */
const polled = new Set<Duplex>();
const paused = new Set<Duplex>();
let turn = -1;
let ends = 0;

/** Registers a socket's connection. Call `noteEnd()` when it has ended, has failed or has closed. */
export function noteOpen(stream: Duplex): void {
  const handle = handleOf(stream);
  // A stream that the app has made up has no handle, and is not polled.
  if (!handle) return;
  const isFound = probeReach(typeof handle.readStop === 'function' && typeof handle.reading === 'boolean', {
    package: 'node',
    member: "readStop() and reading of a socket's handle",
    loss: 'thousands of sockets that are lost at once hold up timers for a moment',
  });
  if (isFound) polled.add(stream);
}

export function noteEnd(stream: Duplex): void {
  if (!polled.delete(stream)) return void paused.delete(stream);
  const now = currentTurn();
  if (now !== turn) [turn, ends] = [now, 0];
  if (++ends === ENDS_BEFORE_PAUSE) pauseAll();
}

function pauseAll(): void {
  if (paused.size === 0) afterTurn(resumeSome);
  for (const stream of polled) {
    const handle = handleOf(stream);
    if (handle?.reading) handle.readStop();
    paused.add(stream);
  }
  polled.clear();
}

function resumeSome(): void {
  let left = RESUMES_PER_TURN;
  for (const stream of paused) {
    if (left-- === 0) return afterTurn(resumeSome);
    paused.delete(stream);
    polled.add(stream);
    const handle = handleOf(stream);
    if (handle?.reading) handle.readStart();
  }
}
