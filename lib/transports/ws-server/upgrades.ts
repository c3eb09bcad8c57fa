import { STATUS_CODES, type IncomingMessage, type Server } from 'node:http';
import type { Duplex } from 'node:stream';
import { probeReach } from '../../reaches/reach.js';
import { ServerEvents } from '../platform/server-events.js';

export type UpgradeHandler = (req: IncomingMessage, socket: Duplex, head: Buffer) => void;

/**
 * Hands upgrades for `path` to `handle`, and to no other listener. A plain listener is not enough: Nest's ws adapter
 * and socket.io both destroy upgrades that they do not own.
 */
export function claimUpgrades(server: Server, path: string, handle: UpgradeHandler): void {
  const isAlone = (): boolean => server.listenerCount('upgrade') === 1;
  ServerEvents.of(server).interceptUpgrades((req, socket, head) => {
    if (!isWebSocket(req) && isAlone()) serveAsRequest(server, req, socket, head);
    else if (pathOf(req) === path) handle(req, socket, head);
    else return false;
    return true;
  });
  // Node emits 'upgrade' only while the event has a listener. If this listener is the only one, it must close the
  // upgrades that no gateway owns.
  server.on('upgrade', (_req, socket) => {
    if (isAlone()) refuseUpgrade(socket, 404);
  });
  // Newer versions of Node call `shouldUpgradeCallback` first, so the request need not be parsed a second time.
  const asking = server as { shouldUpgradeCallback?: (req: IncomingMessage) => boolean };
  const shouldUpgrade = asking.shouldUpgradeCallback?.bind(server);
  if (shouldUpgrade) asking.shouldUpgradeCallback = (req) => (isWebSocket(req) || !isAlone()) && shouldUpgrade(req);
}

function isWebSocket(req: IncomingMessage): boolean {
  return req.headers.upgrade?.toLowerCase() === 'websocket';
}

/**
 * Java's HTTP client and `curl --http2` offer `Upgrade: h2c` with ordinary requests. Node ignores that only while it has
 * no listener for upgrades, so ours would break the app's own routes. This has the request read again without the offer.
 */
function serveAsRequest(server: Server, req: IncomingMessage, socket: Duplex, head: Buffer): void {
  const { method, url, httpVersion, rawHeaders } = req;
  // The connection serves only this request, because each `connection` event adds the server's listeners to the socket
  // again.
  let text = `${method} ${url} HTTP/${httpVersion}\r\nConnection: close\r\n`;
  for (let index = 0; index < rawHeaders.length; index += 2) {
    const name = rawHeaders[index] as string;
    if (!/^(upgrade|connection)$/i.test(name)) text += `${name}: ${rawHeaders[index + 1]}\r\n`;
  }
  socket.unshift(Buffer.concat([Buffer.from(`${text}\r\n`, 'latin1'), head]));
  // Node documents injecting a connection by `connection`, but not by `secureConnection`.
  const readers = socket.listenerCount('data');
  server.emit('encrypted' in socket ? 'secureConnection' : 'connection', socket);
  const isRead = probeReach(socket.listenerCount('data') > readers, {
    package: 'node',
    member: 'the listener by which a server reads a new connection',
    loss: 'a request that offers an upgrade to h2c gets status 400',
  });
  if (!isRead) refuseUpgrade(socket, 400);
}

export function refuseUpgrade(socket: Duplex, status: number): void {
  socket.on('error', () => socket.destroy());
  socket.end(`HTTP/1.1 ${status} ${STATUS_CODES[status]}\r\nConnection: close\r\nContent-Length: 0\r\n\r\n`, () =>
    socket.destroy(),
  );
}

function pathOf({ url = '' }: IncomingMessage): string {
  const end = url.indexOf('?');
  const path = end < 0 ? url : url.slice(0, end);
  return path.endsWith('/') ? path.slice(0, -1) : path;
}
