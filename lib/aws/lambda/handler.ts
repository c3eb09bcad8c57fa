import type { IncomingMessage } from 'node:http';
import type { INestApplicationContext } from '@nestjs/common';
import { isThenable } from '../../scheduling/when-ready.js';
import { CLOSES } from '../../connections/close-log.js';
import { announcesConnectionParams, CloseCode, PING, PONG } from '../../protocol/frames.js';
import { onDisconnect } from './disconnect.js';
import { toRequest, toStoredRequest, type WebSocketEvent } from './event.js';
import { onMessage } from './messages.js';
import { createRuntime, type Runtime } from './runtime.js';
import { InvocationSocket } from './invocation-socket.js';

/** A Lambda handler. It rejects only if DynamoDB or API Gateway fails, or for an event of another kind. */
export type WebSocketHandler = (
  event: WebSocketEvent,
  context?: { getRemainingTimeInMillis(): number },
) => Promise<{ statusCode: number; headers?: Record<string, string> }>;

type Answer = Awaited<ReturnType<WebSocketHandler>>;

/** Time to close a socket before Lambda ends its invocation. */
const LAST_WORDS_MS = 500;

/**
 * Serves the app's routers for the routes `$connect`, `$default` and `$disconnect` of an API Gateway WebSocket API.
 * The app's `broker` must be a `dynamoBroker()`. It may be given as a promise, where there is no top-level `await`.
 */
export function createWebSocketHandler(
  app: INestApplicationContext | Promise<INestApplicationContext>,
): WebSocketHandler {
  const ready = isThenable(app) ? Promise.resolve(app).then(createRuntime) : createRuntime(app);
  return async (event, context) => {
    const route = routeOf(event);
    const socket = new InvocationSocket(await ready, event);
    try {
      return (await route(socket, context?.getRemainingTimeInMillis?.())) ?? { statusCode: 200 };
    } finally {
      socket.abort();
      await flush(socket.runtime);
    }
  };
}

function routeOf(event: WebSocketEvent): (socket: InvocationSocket, remainingMs?: number) => Promise<Answer | void> {
  const { eventType, connectionId } = event?.requestContext ?? {};
  if (connectionId && eventType === 'CONNECT') return onConnect;
  if (connectionId && eventType === 'MESSAGE') return serveMessage;
  if (connectionId && eventType === 'DISCONNECT') return onDisconnect;
  throw new TypeError(
    'The handler of createWebSocketHandler() got an event that is not from the Lambda proxy integration of a WebSocket API.',
  );
}

/** Nothing can be posted yet. A context that fails is noted, and its error goes to the socket's first calls. */
async function onConnect(socket: InvocationSocket): Promise<Answer | void> {
  const { admission, backend, services } = socket.runtime;
  const request = toStoredRequest(socket.event);
  const req = toRequest(request, socket.event) as IncomingMessage;
  // Before anything looks at the client's credentials.
  const since = services.contexts.identifies ? (await backend.log.head(CLOSES)).offset : undefined;
  const statusCode = await admission.check(req);
  if (statusCode) return { statusCode };
  const handshake = announcesConnectionParams(request.url) ? {} : await socket.greet(request, () => null);
  if (socket.socketTransport.isClosing) {
    await socket.operations.hooks?.onDisconnect(CloseCode.normal, '');
    return { statusCode: 403 };
  }
  const store = async (): Promise<boolean> => {
    await backend.connections.add(socket.connectionId, { ...request, ...handshake, since, hasHooks: !!services.hooks });
    // Its first frame then closes it, as it does after a close that finds it filed but not yet open.
    if (!(await socket.file(handshake, since))) await backend.connections.markClosed(socket.connectionId);
    return true;
  };
  await socket.confirmGreeting(store());
  // A client that offers subprotocols drops the socket unless one is picked.
  const subprotocol = req.headers['sec-websocket-protocol']?.split(',')[0]?.trim();
  if (subprotocol) return { statusCode: 200, headers: { 'Sec-WebSocket-Protocol': subprotocol } };
}

async function serveMessage(socket: InvocationSocket, remainingMs?: number): Promise<void> {
  // Nobody waits for the repair that follows a PING or PONG, and the next one takes it up.
  const isAwaited = remainingMs !== undefined && socket.event.body !== PING && socket.event.body !== PONG;
  const timer = isAwaited
    ? setTimeout(() => socket.runtime.backend.backgroundTasks.add(giveUp(socket)), remainingMs - LAST_WORDS_MS)
    : undefined;
  try {
    await onMessage(socket);
  } catch (cause) {
    // Calls may be left unanswered. When its socket closes, the client fails them and subscribes again.
    socket.socketTransport.close();
    throw cause;
  } finally {
    clearTimeout(timer);
    // An async hook may still close the socket.
    await flush(socket.runtime);
    await socket.socketTransport.finish();
  }
}

/** API Gateway's own notice of a timeout has no id, so the client would wait for ever. Never rejects. */
async function giveUp({ socketTransport, runtime }: InvocationSocket): Promise<void> {
  const { reporter } = runtime.services;
  reporter.log('An invocation', new Error("Its calls outlast the function's timeout, so their socket is closed."));
  socketTransport.close();
  await socketTransport.finish().catch((cause) => reporter.log('Closing a socket', cause));
}

/** Lambda freezes the process when the handler returns. A hook may publish, and a publish may call `onError`. */
async function flush({ backend, topics }: Runtime): Promise<void> {
  do {
    await backend.backgroundTasks.settle();
    await topics.flush();
  } while (!backend.backgroundTasks.isEmpty);
}
