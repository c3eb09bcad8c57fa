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

/** A Lambda handler. It rejects only if DynamoDB or API Gateway fails, or if the event is not from a WebSocket API. */
export type WebSocketHandler = (
  event: WebSocketEvent,
  context?: { getRemainingTimeInMillis(): number },
) => Promise<{ statusCode: number; headers?: Record<string, string> }>;

type Answer = Awaited<ReturnType<WebSocketHandler>>;

/** The time reserved for closing a socket before Lambda ends the invocation. */
const CLOSE_MARGIN_MS = 500;

/**
 * Serves the app's routers for the routes `$connect`, `$default` and `$disconnect` of an API Gateway WebSocket API. The
 * app's `broker` must be a `dynamoBroker()`, and `asRoutes` must not be `true`. `app` may be a promise, for modules
 * without top-level `await`.
 *
 * @example
 * ```ts
 * import type { Type } from '@nestjs/common';
 * import { NestFactory } from '@nestjs/core';
 * import { createWebSocketHandler } from 'nestjs-trpc-gateway/aws';
 *
 * declare const AppModule: Type;
 * export const handler = createWebSocketHandler(NestFactory.createApplicationContext(AppModule));
 * ```
 */
export function createWebSocketHandler(
  app: INestApplicationContext | Promise<INestApplicationContext>,
): WebSocketHandler {
  const ready = isThenable(app) ? Promise.resolve(app).then(createRuntime) : createRuntime(app);
  return async (event, context) => {
    const handle = handlerOf(event);
    const socket = new InvocationSocket(await ready, event);
    try {
      return (await handle(socket, context?.getRemainingTimeInMillis?.())) ?? { statusCode: 200 };
    } finally {
      socket.abort();
      await flush(socket.runtime);
    }
  };
}

function handlerOf(event: WebSocketEvent): (socket: InvocationSocket, remainingMs?: number) => Promise<Answer | void> {
  const { eventType, connectionId } = event?.requestContext ?? {};
  if (connectionId && eventType === 'CONNECT') return onConnect;
  if (connectionId && eventType === 'MESSAGE') return serveMessage;
  if (connectionId && eventType === 'DISCONNECT') return onDisconnect;
  throw new TypeError(
    'The handler of createWebSocketHandler() got an event that is not from the Lambda proxy integration of a WebSocket API.',
  );
}

/**
 * Handles `$connect`, during which API Gateway accepts no posts. The error of a failed context is stored, and sent in
 * reply to the socket's first calls.
 */
async function onConnect(socket: InvocationSocket): Promise<Answer | void> {
  const { admission, backend, services } = socket.runtime;
  const request = toStoredRequest(socket.event);
  const req = toRequest(request, socket.event) as IncomingMessage;
  // The newest close event is read before any code looks at the client's credentials, so that no later close is missed.
  const since = services.contexts.identifies ? (await backend.log.head(CLOSES)).offset : undefined;
  const statusCode = await admission.check(req);
  if (statusCode) return { statusCode };
  const handshake = announcesConnectionParams(request.url) ? {} : await socket.runHandshake(request, () => null);
  if (socket.socketTransport.isClosing) {
    await socket.operations.hooks?.onDisconnect(CloseCode.normal, '');
    return { statusCode: 403 };
  }
  const store = async (): Promise<boolean> => {
    await backend.connections.add(socket.connectionId, { ...request, ...handshake, since, hasHooks: !!services.hooks });
    // If a close event has overtaken the socket, the row is marked closed, and the socket's first frame closes the
    // socket.
    if (!(await socket.indexByIdentity(handshake, since))) await backend.connections.markClosed(socket.connectionId);
    return true;
  };
  await socket.confirmHandshake(store());
  // A client that offers subprotocols drops the socket unless the server picks a subprotocol.
  const subprotocol = req.headers['sec-websocket-protocol']?.split(',')[0]?.trim();
  if (subprotocol) return { statusCode: 200, headers: { 'Sec-WebSocket-Protocol': subprotocol } };
}

async function serveMessage(socket: InvocationSocket, remainingMs?: number): Promise<void> {
  // A PING or PONG gets no deadline: no client waits for the repair that it starts, and the next PING continues that
  // repair.
  const isAwaited = remainingMs !== undefined && socket.event.body !== PING && socket.event.body !== PONG;
  const timer = isAwaited
    ? setTimeout(() => socket.runtime.backend.backgroundTasks.add(giveUp(socket)), remainingMs - CLOSE_MARGIN_MS)
    : undefined;
  try {
    await onMessage(socket);
  } catch (cause) {
    // The socket is closed because calls may be unanswered. On a close, the client fails those calls and subscribes
    // again.
    socket.socketTransport.close();
    throw cause;
  } finally {
    clearTimeout(timer);
    // An async hook may still close the socket.
    await flush(socket.runtime);
    await socket.socketTransport.finish();
  }
}

/**
 * Closes the socket just before the function's timeout. API Gateway's own timeout notice has no call id, so the client
 * would wait for ever. Never rejects.
 */
async function giveUp({ socketTransport, runtime }: InvocationSocket): Promise<void> {
  const { reporter } = runtime.services;
  reporter.log('An invocation', new Error("Its calls outlast the function's timeout, so their socket is closed."));
  socketTransport.close();
  await socketTransport.finish().catch((cause) => reporter.log('Closing a socket', cause));
}

/**
 * Waits for all background work, because Lambda freezes the process when the handler returns. It loops, because a hook
 * may publish and a publish may call `onError`.
 */
async function flush({ backend, topics }: Runtime): Promise<void> {
  do {
    await backend.backgroundTasks.settle();
    await topics.flush();
  } while (!backend.backgroundTasks.isEmpty);
}
