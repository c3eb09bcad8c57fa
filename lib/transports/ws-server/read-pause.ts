// libuv runs no timer until it has read every connection that is ready (uv__io_poll in src/unix/linux.c), and reading
// the end of a connection takes about 7 µs. When thousands end at once, this file stops reading all sockets of the
// process, and then starts them again over several turns of the event loop.
import type { Duplex } from 'node:stream';
import { probeReach } from '../../reaches/reach.js';
import { afterTurn, TurnCounter } from '../../scheduling/turn.js';

const ENDS_BEFORE_PAUSE = 512;
/** Fewer than `ENDS_BEFORE_PAUSE`, so that the sockets of one turn are read before the next pause can begin. */
const RESUMES_PER_TURN = 256;

/** Node's handle of a connection. The public `pause()` goes on reading until the stream's buffer is full. */
interface Handle {
  /** Whether Node wants to read. This file never changes the flag, so Node does not restart a paused handle. */
  reading: boolean;
  readStop(): void;
  readStart(): void;
}

const handleOf = (stream: Duplex): Handle | undefined => (stream as { _handle?: Handle })._handle;

/** Each connection that has not ended is in one of these sets. */
const polled = new Set<Duplex>();
const paused = new Set<Duplex>();
const ends = new TurnCounter();
/** True from a pause until every socket has been polled again. */
let isResuming = false;

/** Registers a socket's connection. Call `noteEnd()` when it has ended, has failed or has closed. */
export function noteOpen(stream: Duplex): void {
  const handle = handleOf(stream);
  // A stream that is no network socket has no handle, and libuv does not poll it.
  if (!handle) return;
  const isFound = probeReach(typeof handle.readStop === 'function' && typeof handle.reading === 'boolean', {
    package: 'node',
    member: "readStop() and reading of a socket's handle",
    loss: 'thousands of sockets that are lost at once hold up timers for a moment',
  });
  if (isFound) polled.add(stream);
}

/** Unregisters a connection, and counts its end towards a pause. Further calls for the connection do nothing. */
export function noteEnd(stream: Duplex): void {
  if (!polled.delete(stream)) return void paused.delete(stream);
  if (ends.increment() === ENDS_BEFORE_PAUSE) pauseAll();
}

/**
 * Runs `task` once the input that is waiting on the sockets has been read. A timer that judges a client's silence needs
 * this: after a stall of the process, timers run before I/O, and a pause puts the reading off further.
 */
export function afterPendingReads(task: () => void): void {
  setImmediate(() => (isResuming ? afterPendingReads(task) : task()));
}

function pauseAll(): void {
  if (!isResuming) afterTurn(resumeSome);
  isResuming = true;
  for (const stream of polled) {
    const handle = handleOf(stream);
    if (handle?.reading) handle.readStop();
    paused.add(stream);
  }
  polled.clear();
}

function resumeSome(): void {
  isResuming = paused.size > 0;
  if (isResuming) afterTurn(resumeSome);
  let left = RESUMES_PER_TURN;
  for (const stream of paused) {
    if (left-- === 0) return;
    paused.delete(stream);
    polled.add(stream);
    const handle = handleOf(stream);
    if (handle?.reading) handle.readStart();
  }
}
