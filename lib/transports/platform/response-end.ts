import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Http2ServerRequest } from 'node:http2';
import type { Socket } from 'node:net';

/** For each connection, the listeners of the pipelined responses that wait for their turn on it. */
const inLine = new WeakMap<Socket, Set<() => void>>();

/** Calls `listener` when `res` has been sent or its client has left. The call may come at once, and more than once. */
export function onResponseEnd(req: IncomingMessage, res: ServerResponse, listener: () => void): void {
  const stream = req.httpVersionMajor === 2 ? (req as Partial<Pick<Http2ServerRequest, 'stream'>>).stream : undefined;
  // A serverless adapter makes up a socket without a server. The state of that socket says nothing about the client.
  const socket = !stream && (req.socket as { server?: unknown } | undefined)?.server ? req.socket : undefined;
  // The client may have left while an async middleware had the request.
  if (res.closed || stream?.aborted || (stream ?? socket)?.destroyed) return listener();
  // This listens for `finish` too, because a serverless adapter's response never closes.
  const onEnd = (): void => {
    // The response may outlive a garbage collection, and would keep everything alive that the listener refers to.
    res.off('close', onEnd).off('finish', onEnd);
    listener();
  };
  res.on('close', onEnd).on('finish', onEnd);
  // An HTTP/2 stream that is reset without an error code would wait for its unsent bytes for ever, and never close.
  stream?.once('aborted', () => {
    listener();
    setImmediate(() => stream.destroy());
  });
  if (!socket || res.socket) return;
  // Node does not tell a pipelined response that its connection has closed until the response has its turn.
  const listeners = lineOf(socket).add(listener);
  res.once('finish', () => listeners.delete(listener));
}

function lineOf(socket: Socket): Set<() => void> {
  const known = inLine.get(socket);
  if (known) return known;
  const listeners = new Set<() => void>();
  inLine.set(socket, listeners);
  socket.once('close', () => listeners.forEach((listener) => listener()));
  return listeners;
}
