import { once } from 'node:events';
import { WebSocket } from 'ws';
import { startServer } from '../gateway/processes.js';

export const startApp = (redis) => startServer('../redis/server', ...(redis ? [redis.url] : []));

/** A whole number from the command line. */
export function argument(index, fallback) {
  const value = Number(process.argv[2 + index] ?? fallback);
  if (!Number.isInteger(value) || value < 1) throw new Error(`"${process.argv[2 + index]}" is no whole number.`);
  return value;
}

export const percentile = (sorted, share) => sorted[Math.min(sorted.length - 1, Math.floor(sorted.length * share))];

/** A bare socket. `send` resolves with the first result that `isLast` accepts. */
async function openSocket(port) {
  const ws = new WebSocket(`ws://127.0.0.1:${port}/trpc`);
  const handlers = [];
  ws.on('message', (text) => {
    if (text.length === 4 && `${text}` === 'PING') return ws.send('PONG');
    const { id, result, error } = JSON.parse(text);
    if (error) throw new Error(error.message);
    handlers[id](result);
  });
  await once(ws, 'open');
  const send = (method, path, input, isLast = () => true) =>
    new Promise((resolve) => {
      const id = handlers.push((result) => isLast(result) && resolve(result)) - 1;
      ws.send(JSON.stringify({ id, method, params: { path, input } }));
    });
  return { ws, send };
}

export async function openSockets(port, count) {
  const sockets = [];
  while (sockets.length < count) {
    const wave = Array.from({ length: Math.min(50, count - sockets.length) }, () => openSocket(port));
    sockets.push(...(await Promise.all(wave)));
  }
  return sockets;
}
