// Checks at start-up, on a socket in memory, what the gateway needs of ws and ws does not promise.
import type { IncomingMessage } from 'node:http';
import { Duplex } from 'node:stream';
import { CloseCode } from '../../protocol/frames.js';
import { probeReach, requireReach } from '../../reaches/reach.js';
import type { WebSocketLike } from './outbox.js';
import { receiverOf } from './oversized-message.js';

/** The members of ws's `WebSocketServer` that the gateway uses. */
export interface WebSocketServerLike {
  handleUpgrade(req: IncomingMessage, stream: Duplex, head: Buffer, done: (socket: WebSocketLike) => void): void;
}

const WS = { package: 'ws', via: '@nestjs/platform-ws' };
const HEADERS = { upgrade: 'websocket', 'sec-websocket-version': '13', 'sec-websocket-key': `${'A'.repeat(22)}==` };
/** The header of a masked text frame of 4 GiB, which is over any `maxPayload`. */
const HUGE_FRAME = Buffer.from([0x81, 0xff, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0]);
const PING_OF_ONE_BYTE = Buffer.from([0x89, 1, 0x21]);

/** Throws if the frames of `Outbox` could be mixed up with those of ws. Warns if an oversized message would get no reason. */
export function probeWs(server: WebSocketServerLike, path: string): void {
  let written: Buffer[] = [];
  const stream = new Duplex({ read() {}, write: (chunk: Buffer, _encoding, done) => (written.push(chunk), done()) });
  const req = { method: 'GET', url: path, headers: HEADERS, socket: stream } as unknown as IncomingMessage;
  let writesWholeFrames = false;
  let callsClose = false;
  server.handleUpgrade(req, stream, Buffer.alloc(0), (socket) => {
    written = [];
    socket.ping('!');
    writesWholeFrames = Buffer.concat(written).equals(PING_OF_ONE_BYTE);
    socket.on('error', () => {
      stream.destroy();
      probeReach(callsClose, {
        ...WS,
        member: 'the call of socket.close() for an oversized message',
        loss: 'a client that sends one is not told why its socket closes, and reconnects without a delay',
      });
      probeReach(receiverOf(socket)?._payloadLength === 2 ** 32, {
        ...WS,
        member: "the state of a socket's _receiver",
        loss: 'the calls in a message of many megabytes fail with "Unknown error"',
      });
    });
    socket.close = (code) => (callsClose = code === CloseCode.tooLarge);
    stream.emit('data', HUGE_FRAME);
  });
  requireReach(writesWholeFrames, {
    ...WS,
    member: 'a control frame that is written to the connection whole and at once',
    loss: 'the gateway could corrupt its frames (set "ws: false" to start without it)',
  });
}
