// Many bare sockets with one subscription each. Each checks that it gets 1, 2, 3 and so on, once and in order.
import { connect as connectTo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { WebSocket } from 'ws';

const [port, count, index] = process.argv.slice(2).map(Number);
const OPENING_AT_ONCE = 200;

const clients = Array.from({ length: count }, () => ({ value: 0 }));
let sources = 0;

/**
 * Each connection gets an address of its own, with the server's port. Left to choose a port, the kernel takes longer
 * with each one that is in use, and the run would measure that.
 */
function nextSource() {
  const n = sources++;
  const localAddress = `127.${1 + index * 64 + (n >> 16)}.${(n >> 8) & 255}.${n & 255}`;
  return { localAddress, localPort: port };
}
let retries = 0;

function fail(reason) {
  console.error(reason);
  process.exit(1);
}

/** Resolves once the subscription has started. A connection that fails before that is tried again. */
function connect(client) {
  return new Promise((resolve) => {
    const socket = (client.socket = new WebSocket(`ws://127.0.0.1:${port}/trpc`, {
      createConnection: () => (client.connection = connectTo({ host: '127.0.0.1', port, ...nextSource() })),
      perMessageDeflate: false,
    }));
    let hasStarted = false;
    const params = { path: 'counts', lastEventId: client.lastEventId };
    socket.on('open', () => socket.send(JSON.stringify({ id: 1, method: 'subscription', params })));
    socket.on('error', () => {});
    socket.on('close', (code) => {
      if (client.socket !== socket) return;
      if (hasStarted) fail(`A socket was closed with ${code}.`);
      retries++;
      resolve(sleep(100).then(() => connect(client)));
    });
    socket.on('message', (bytes) => {
      const text = String(bytes);
      if (text === 'PING') return socket.send('PONG');
      const { result } = JSON.parse(text);
      if (result?.type === 'started') return resolve((hasStarted = true));
      if (result?.data?.data !== ++client.value) fail(`A socket expected ${client.value}, and got ${text}`);
      client.lastEventId = result.id;
    });
  });
}

const commands = {
  async open() {
    const waiting = clients.values();
    const openOneByOne = async () => {
      for (const client of waiting) await connect(client);
    };
    await Promise.all(Array.from({ length: OPENING_AT_ONCE }, openOneByOne));
  },
  async receive(value) {
    for (const client of clients) while (client.value < value) await sleep(2);
  },
  /** `how` is `reset` for a TCP reset, as from a proxy that has crashed. */
  cut(how) {
    for (const client of clients) {
      const { socket } = client;
      client.socket = undefined;
      if (how === 'reset') client.connection.resetAndDestroy();
      else socket.terminate();
    }
  },
  resume: () => Promise.all(clients.map(connect)),
};
process.on('message', async ([name, argument]) => {
  await commands[name](argument);
  process.send(retries);
});
process.on('disconnect', () => process.exit());
process.send(true);
