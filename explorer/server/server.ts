import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import { WebSocketServer } from 'ws';
import type { StartExplorer } from '../../generator/explorer/contract.js';
import { Catalog } from './catalog/catalog.js';
import { PageConnection } from './page-connection.js';

const FILES = [
  ['/', 'index.html', 'text/html'],
  ['/main.js', 'main.js', 'text/javascript'],
  ['/style.css', 'style.css', 'text/css'],
  ['/icon.svg', 'icon.svg', 'image/svg+xml'],
] as const;

const HEADERS = {
  // 'unsafe-inline' is needed because CodeMirror adds its styles inline.
  'content-security-policy':
    "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
  'cross-origin-resource-policy': 'same-origin',
  'x-content-type-options': 'nosniff',
  'cache-control': 'no-store',
};

/**
 * Checks Host and Origin against DNS rebinding and cross-site requests. Any port is allowed, so that port forwarding
 * works.
 */
function isFromOwnPage({ headers: { host = '', origin } }: IncomingMessage): boolean {
  return /^(127\.0\.0\.1|localhost)(:\d+)?$/.test(host) && (origin === undefined || origin === `http://${host}`);
}

export const start: StartExplorer = async ({ url, port, pageFolder }) => {
  const files = new Map<string | undefined, { type: string; body: Buffer }>(
    FILES.map(([path, name, type]) => [path, { type, body: readFileSync(join(pageFolder, name)) }]),
  );
  const catalog = new Catalog();
  const connections = new Set<PageConnection>();
  const sockets = new WebSocketServer({ noServer: true });

  const server = createServer((request, response) => {
    const answer = (status: number, body: string | Buffer, type = 'text/plain'): void =>
      void response.writeHead(status, { ...HEADERS, 'content-type': `${type}; charset=utf-8` }).end(body);
    const file = files.get(request.url?.split('?')[0]);
    if (!isFromOwnPage(request)) answer(403, 'The explorer answers only its own page, at 127.0.0.1 or localhost.');
    else if (file && (request.method === 'GET' || request.method === 'HEAD')) answer(200, file.body, file.type);
    else answer(404, 'Not found.');
  });
  server.on('upgrade', (request, stream, head) => {
    if (!isFromOwnPage(request) || !request.headers.origin || request.url !== '/socket') {
      stream.on('error', () => stream.destroy());
      return void stream.end('HTTP/1.1 403 Forbidden\r\nconnection: close\r\n\r\n', () => stream.destroy());
    }
    sockets.handleUpgrade(request, stream, head, (socket) => {
      const connection = new PageConnection(socket, url, catalog);
      connections.add(connection);
      socket.on('close', () => connections.delete(connection));
    });
  });
  await once(server.listen(port, '127.0.0.1'), 'listening');

  return {
    address: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    show(update) {
      catalog.update(update);
      for (const connection of connections) connection.showProject();
    },
  };
};
