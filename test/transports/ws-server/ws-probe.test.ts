import { setImmediate as nextTurn } from 'node:timers/promises';
import { Logger } from '@nestjs/common';
import { WebSocketServer } from 'ws';
import { probeWs } from '../../../lib/transports/ws-server/ws-probe.js';
import { recordingLogger } from '../../support/app.js';

/** The real server of ws, whose sockets `change` alters as a later version might. */
function serverWith(change) {
  const server = new WebSocketServer({ noServer: true, maxPayload: 100 });
  return {
    handleUpgrade: (req, stream, head, done) =>
      server.handleUpgrade(req, stream, head, (socket) => (change(socket), done(socket))),
  };
}

it('start-up names ws and its version when ws no longer behaves as the gateway needs', async () => {
  const { logger, warnings } = recordingLogger();
  Logger.overrideLogger(logger);
  probeWs(
    serverWith(() => {}),
    '/trpc',
  );
  await nextTurn();
  expect(warnings).toEqual([]);

  const bypassesClose = (socket) => Object.defineProperty(socket, 'close', { get: () => () => {}, set() {} });
  probeWs(serverWith(bypassesClose), '/trpc');
  await nextTurn();
  expect(warnings).toEqual([expect.stringMatching(/socket\.close\(\).* in ws 8\.\d+/)]);

  const hidesState = (socket) => socket.prependListener('error', () => (socket._receiver._fragments = undefined));
  probeWs(serverWith(hidesState), '/trpc');
  await nextTurn();
  expect(warnings.slice(1)).toEqual([expect.stringMatching(/_receiver.* in ws 8\.\d+/)]);

  const writesLater = (socket) => (socket.ping = () => {});
  expect(() => probeWs(serverWith(writesLater), '/trpc')).toThrow(/in ws 8\.\d+.*could corrupt/);
});
