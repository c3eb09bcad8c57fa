import { ExpiredError } from '../../connections/revocation-handle.js';
import {
  isConnectionParams,
  parseConnectionParams,
  parseFrame,
  parseLargeFrame,
  PING,
  PONG,
  type Message,
  type StopMessage,
} from '../../protocol/frames.js';
import { headOf, STOPPED } from '../../protocol/replies.js';
import { attempts, forEachLimited } from '../pacing.js';
import { hasExpired, type ConnectionRow } from '../store/connections.js';
import { repair } from './subscriptions/repair.js';
import { subscribeAll, type Numbered } from './subscriptions/subscribe.js';
import type { InvocationSocket } from './invocation-socket.js';

/** Serves one frame. Each frame has its own invocation, so the frames of a socket arrive in any order. */
export async function onMessage(socket: InvocationSocket): Promise<void> {
  const { socketTransport, connectionId, event } = socket;
  const { backend, services } = socket.runtime;
  const text = event.isBase64Encoded ? undefined : (event.body ?? '');
  if (text === PING) await socketTransport.post(PONG);
  if (text === PING || text === PONG) return repair(socket);
  const { maxPayloadBytes, maxBatchSize, maxSubscriptions } = services.settings;
  const messages =
    Buffer.byteLength(text ?? '') > maxPayloadBytes
      ? parseLargeFrame(text, maxSubscriptions)
      : parseFrame(text, maxBatchSize, maxSubscriptions);
  if (!messages) {
    services.inFlight.countRefusal('maxPayloadBytes');
    return socket.closeWithBackoff('PAYLOAD_TOO_LARGE', 'The message is too large (ws.maxPayloadBytes)');
  }

  if (isConnectionParams(text)) {
    const row = await backend.connections.get(connectionId);
    const isFirst = row && !isSettled(row) && (await backend.connections.beginHandshake(connectionId));
    if (isFirst) return onConnectionParams(socket, row, text);
  }
  const row = await settledRow(socket);
  if (row && hasExpired(row)) return expire(socket, row, messages);
  if (!socket.isServed(row)) return socketTransport.close();

  const stops = messages.filter((message) => message.method === 'subscription.stop');
  // A stop needs no context, so a stop works even after the socket's token has expired.
  if (row.refusal || stops.length < messages.length) {
    const { refusal, refusalCode } = row.refusal ? row : await socket.buildContext(row, () => JSON.parse(row.params!));
    if (refusal) {
      socket.onRefused(row, messages, refusalCode ?? 'UNAUTHORIZED');
      return refuse(socket, messages, refusal);
    }
    await run(socket, messages, row);
  }
  await forEachLimited(stops, backend.concurrency, (message) => stop(socket, message));
}

function isSettled({ params, refusal, isClosed }: ConnectionRow): boolean {
  return params !== undefined || refusal !== undefined || isClosed === true;
}

/**
 * Handles the `connectionParams` frame. A socket whose context fails stays open, so that the client learns why its
 * waiting calls failed.
 */
async function onConnectionParams(
  socket: InvocationSocket,
  row: ConnectionRow,
  text: string | undefined,
): Promise<void> {
  const handshake = await socket.runHandshake(row, () => parseConnectionParams(text));
  if (handshake.refusal) await socket.socketTransport.post(headOf({ id: null }) + handshake.refusal);
  // Pending posts go out first. A waiting call closes the socket when it reads that a hook has closed it, and that
  // close must not overtake the notice to back off.
  await socket.socketTransport.drained();
  // The socket is indexed before the handshake is stored, because waiting calls start as soon as the handshake is
  // stored.
  const store = async (): Promise<boolean> => {
    if (!(await socket.indexByIdentity(handshake, row.since))) socket.socketTransport.close();
    const isClosed = socket.socketTransport.isClosing || undefined;
    return socket.runtime.backend.connections.endHandshake(socket.connectionId, { ...handshake, isClosed });
  };
  await socket.confirmHandshake(store());
}

/** Waits for the invocation that carries `connectionParams`. Returns `undefined` if the socket must not be served. */
async function settledRow(socket: InvocationSocket): Promise<ConnectionRow | undefined> {
  const { runtime, connectionId } = socket;
  const { settings, inFlight } = runtime.services;
  for await (const _ of attempts(settings.handshakeTimeoutMs)) {
    const row = await runtime.backend.connections.get(connectionId);
    if (!row || isSettled(row)) return row;
  }
  inFlight.countRefusal('handshakeTimeoutMs');
  socket.closeWithBackoff('FORBIDDEN', 'connectionParams did not arrive in time');
  return undefined;
}

function refuse({ socketTransport }: InvocationSocket, messages: Message[], tail: string): void {
  // The error with no id makes the client back off before it connects again.
  socketTransport.send(headOf({ id: null }) + tail);
  for (const message of messages) if ('params' in message) socketTransport.send(headOf(message) + tail);
  socketTransport.close();
}

/**
 * Closes an expired socket. Subscriptions get no error, because an error would end them for good; the client sends them
 * again on its next socket.
 */
function expire(socket: InvocationSocket, row: ConnectionRow, messages: Message[]): void {
  const calls = messages.filter(({ method }) => method === 'query' || method === 'mutation');
  socket.onRefused(row, calls, 'UNAUTHORIZED');
  for (const call of calls) socket.socketTransport.send(headOf(call) + socket.errorOf(new ExpiredError()));
  socket.socketTransport.close();
}

async function run(socket: InvocationSocket, messages: Message[], { endsAt }: ConnectionRow): Promise<void> {
  const { operations, socketTransport } = socket;
  const subscriptions: Numbered[] = [];
  for (const [index, message] of messages.entries()) {
    if (socketTransport.isClosing) break;
    if (message.method === 'subscription') subscriptions.push({ message, index });
    else if (message.method !== 'subscription.stop') operations.start(operations.admit(message, index)!);
  }
  const answered = new Promise<void>((resolve) => (operations.isIdle ? resolve() : operations.drain(resolve)));
  await subscribeAll(socket, subscriptions, endsAt).finally(() => answered);
}

async function stop({ runtime, connectionId, socketTransport }: InvocationSocket, message: StopMessage): Promise<void> {
  if (await runtime.backend.subscriptions.stop(connectionId, message.id))
    socketTransport.send(headOf(message) + STOPPED);
}
