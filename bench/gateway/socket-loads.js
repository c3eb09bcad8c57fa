// Each load is closed-loop and checks what it receives. `run(ms)` gives the latency of every operation.
import { once } from 'node:events';
import { WebSocket } from 'ws';
import { Waves } from './waves.js';

async function openSockets(servers, count, prepare = () => {}) {
  const sockets = [];
  const open = async (index) => {
    const socket = new WebSocket(`ws://127.0.0.1:${servers[index % servers.length].port}/trpc`, {
      skipUTF8Validation: true,
    });
    await once(socket, 'open');
    await prepare(socket, index);
    return socket;
  };
  while (sockets.length < count) {
    const size = Math.min(100, count - sockets.length);
    sockets.push(...(await Promise.all(Array.from({ length: size }, (_, index) => open(index)))));
  }
  return sockets;
}

function listen(socket, onText) {
  socket.on('message', (data) => (data.length === 4 ? socket.send('PONG') : onText(data.latin1Slice())));
}

const closeAll = (sockets) => sockets.forEach((socket) => socket.terminate());

/** Queries over 32 sockets, each call in a frame of its own. */
export async function calls(servers, inFlight) {
  const sockets = await openSockets(servers, 32);
  const sentAt = new Map();
  let lastId = 0;
  let round;
  const send = (socket) => {
    sentAt.set(++lastId, performance.now());
    socket.send(`{"id":${lastId},"method":"query","params":{"path":"item","input":{"id":${lastId},"name":"pen"}}}`);
  };
  for (const socket of sockets) {
    listen(socket, (text) => {
      const { id, result } = JSON.parse(text);
      if (result?.data.id !== id || result.data.by !== 'ada') throw new Error(`Wrong reply: ${text}`);
      const now = performance.now();
      round.latencies.push(now - sentAt.get(id));
      sentAt.delete(id);
      if (now < round.end) send(socket);
      else if (sentAt.size === 0) round.resolve(round.latencies);
    });
  }
  const run = (ms) =>
    new Promise((resolve) => {
      round = { end: performance.now() + ms, latencies: [], resolve };
      for (const socket of sockets) for (let count = 0; count < inFlight; count++) send(socket);
    });
  return { run, close: () => closeAll(sockets) };
}

/** Events to subscribed sockets, spread over `servers`. The first publishes. An operation is one delivery. */
export async function fanOut(servers, burst, count = 1000) {
  const waves = new Waves(servers[0], count, burst);
  const sockets = await openSockets(servers, count, async (socket, index) => {
    // Real clients subscribe under different ids, so their frames are not the same bytes.
    await subscribe(socket, 1 + (index % 20));
    listen(socket, waves.listener());
  });
  /** For measuring memory. The load cannot run afterwards. */
  const subscribeAgain = () =>
    Promise.all(sockets.map((socket) => subscribe(socket.removeAllListeners('message'), 99)));
  return { run: (ms) => waves.run(ms), subscribeAgain, close: () => closeAll(sockets) };
}

async function subscribe(socket, id) {
  socket.send(`{"id":${id},"method":"subscription","params":{"path":"events"}}`);
  const [reply] = await once(socket, 'message');
  if (!reply.includes('started')) throw new Error(`Wrong reply: ${reply}`);
}
