import type { IncomingMessage } from 'node:http';
import type { Duplex } from 'node:stream';
import type { RevocationHandle } from '../../connections/revocation-handle.js';
import { CloseCode } from '../../protocol/frames.js';
import { SocketContext } from '../socket-calls/socket-context.js';
import type { SocketServices } from '../socket-calls/services.js';
import { Connection } from './connection.js';
import { disconnectThrottle, throttleEnd } from './disconnects.js';
import { Outbox, type WebSocketLike } from './outbox.js';
import { scanOversized } from './oversized-message.js';
import { noteEnd } from './read-pause.js';

/** Serves a socket of the ws package. */
export function connect(
  socket: WebSocketLike,
  stream: Duplex,
  req: IncomingMessage,
  services: SocketServices,
  revocation: RevocationHandle | undefined,
): void {
  const outbox = new Outbox(socket, stream, services.settings.maxBufferedBytes);
  const connection = new Connection(
    outbox,
    new SocketContext(req, services.inFlight, services.dispatchers),
    services,
    revocation,
  );
  const onControlFrame = (data: Buffer): void => connection.onControlFrame(data.length);
  outbox.listener = connection;
  throttleEnd(stream);
  socket.on('message', (data: Buffer, isBinary: boolean) =>
    isBinary ? connection.onBinaryMessage() : connection.onMessage(data.toString(), data.length),
  );
  // Intercept the close for an oversized message. ws calls close() before it emits the error (receiverOnError in
  // lib/websocket.js), and after the close frame the client can no longer be told which calls failed, or to back off.
  const { close } = socket;
  socket.close = (code, reason) => {
    if (code !== CloseCode.tooLarge || reason !== undefined) return close.call(socket, code, reason);
    socket.close = close;
    scanOversized(socket, stream, connection.refuseUnreadCalls(), () => {
      connection.onTooLarge();
      socket.close(code);
      connection.onBroken();
    });
  };
  socket.on('ping', onControlFrame);
  socket.on('pong', onControlFrame);
  socket.on('close', (code: number, reason: Buffer) => {
    noteEnd(stream);
    const onClose = (): void => connection.onClose(code, reason.toString());
    // Node destroys a connection that was reset by itself, so such a socket has not passed the throttle yet.
    if (stream.errored) disconnectThrottle.run(onClose);
    else onClose();
  });
  // ws has closed the socket with the fitting code. The error is the client's fault, so it is counted and not logged.
  socket.on('error', ({ code }: { code?: string }) => {
    if (code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH') return;
    services.inFlight.countRefusal('malformed');
    connection.onBroken();
  });
}
