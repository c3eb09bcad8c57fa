import { createServer, IncomingMessage, OutgoingMessage, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';
import { Duplex } from 'node:stream';
import { probeReach, succeeds } from '../../reaches/reach.js';

const CRLF = Buffer.from('\r\n');

/**
 * The chunk that was framed last. An event goes to all of its streams before the next event does, so one entry is
 * enough.
 */
let last: { bytes: Buffer; chunk: Buffer } | undefined;

let canShareChunks = false;

function toChunk(bytes: Buffer): Buffer {
  if (last?.bytes === bytes) return last.chunk;
  if (!last) setImmediate(() => (last = undefined));
  last = { bytes, chunk: Buffer.concat([Buffer.from(`${bytes.length.toString(16)}\r\n`), bytes, CRLF]) };
  return last.chunk;
}

function uncork(socket: Socket): void {
  socket.uncork();
}

/** Checks, on a connection in memory, that a chunk written to the socket keeps its place among the response's own. */
export function probeChunks(): void {
  let written = '';
  const stream = new Duplex({ read() {}, write: (chunk: Buffer, _encoding, done) => ((written += chunk), done()) });
  const keepsOrder = (): boolean => {
    const socket = stream as Socket;
    createServer().emit('connection', socket);
    const req = Object.assign(new IncomingMessage(socket), { httpVersionMajor: 1, httpVersionMinor: 1 });
    const res = new ServerResponse(req);
    res.assignSocket(socket);
    res.write('a');
    socket.write('1\r\nb\r\n');
    res.end();
    return res.chunkedEncoding && 'server' in socket && written.endsWith('1\r\na\r\n1\r\nb\r\n0\r\n\r\n');
  };
  canShareChunks = probeReach(succeeds(keepsOrder), {
    package: 'node',
    member: 'a ServerResponse that writes each chunk straight to its socket',
    loss: 'events are framed again for each SSE client, which is slower',
  });
  stream.destroy();
}

/**
 * Returns a function that writes shared bytes to the socket as one ready HTTP/1.1 chunk. Node's
 * `OutgoingMessage.write()` would frame them again for each response, in four writes. Returns `undefined` unless the
 * head of `res` has left on a real connection and no middleware has wrapped `write()`.
 */
export function sharedChunkWriter(res: ServerResponse, onDrain: () => void): ((bytes: Buffer) => boolean) | undefined {
  const socket = res.socket as (Socket & { server?: unknown }) | null;
  const isPlain = res.write === OutgoingMessage.prototype.write && res.chunkedEncoding;
  if (!canShareChunks || !isPlain || !socket?.server) return undefined;
  return (bytes) => {
    if (socket.destroyed) return false;
    // The chunks of one tick leave together, as they would through the response.
    if (socket.writableCorked === 0) {
      socket.cork();
      process.nextTick(uncork, socket);
    }
    if (socket.write(toChunk(bytes))) return true;
    socket.once('drain', onDrain);
    return false;
  };
}
