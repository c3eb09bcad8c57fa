// Bare sockets that count results, so that the clients take little of the machine.
import { once } from 'node:events';
import { WebSocket } from 'ws';

const GRAPHQL_QUERY = 'query @live { rows { id title status assignee version } }';

const PROTOCOLS = {
  trpc: (path) => {
    const input = path === 'changes' ? undefined : { '~live': 1 };
    return { first: { id: 1, method: 'subscription', params: { path, input } }, result: '"type":"data"' };
  },
  graphql: () => ({
    name: 'graphql-transport-ws',
    first: { type: 'connection_init' },
    afterAck: { id: '1', type: 'subscribe', payload: { query: GRAPHQL_QUERY } },
    result: '"type":"next"',
  }),
};

/** Opens `count` sockets, `atOnce` at a time. `subscribe()` then starts a subscription on all of them at once. */
export async function openSockets(port, count, protocolName, path, atOnce = 200) {
  const protocol = PROTOCOLS[protocolName](path);
  const sockets = [];
  const seen = { failed: 0, bytes: 0 };
  let waiting;
  const settle = () => --waiting.left === 0 && waiting.resolve();

  async function open() {
    const socket = new WebSocket(`ws://127.0.0.1:${port}/trpc`, protocol.name);
    sockets.push(socket);
    socket.on('message', (data) => {
      const head = data.toString('latin1', 0, 60);
      if (head.includes('connection_ack')) return socket.send(JSON.stringify(protocol.afterAck));
      if (head.includes('"error')) seen.failed++;
      else if (head.includes(protocol.result)) seen.bytes += data.length;
      // A topic sends no first value.
      else if (path !== 'changes') return;
      settle();
    });
    socket.on('close', () => (seen.failed++, settle()));
    await once(socket, 'open');
  }
  while (sockets.length < count)
    await Promise.all(Array.from({ length: Math.min(atOnce, count - sockets.length) }, open));

  /** Runs `cause`, and resolves when each socket has had one more result. */
  const next = (cause) => Promise.all([new Promise((resolve) => (waiting = { left: count, resolve })), cause()]);
  return {
    seen,
    next,
    subscribe: () => next(() => sockets.forEach((socket) => socket.send(JSON.stringify(protocol.first)))),
    close: () => sockets.forEach((socket) => socket.removeAllListeners('close').terminate()),
  };
}
