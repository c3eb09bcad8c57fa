import type { TopicKey } from '../../../broker/broker.js';
import { eventsMissed, toEventId, type Position } from '../../../broker/position.js';
import { forEachLimited } from '../../pacing.js';
import { topicKeyOf, type Claim } from '../../store/subscription-rows.js';
import type { InvocationSocket } from '../invocation-socket.js';

/** Twice the 29 s that API Gateway gives an invocation. */
const START_TIMEOUT_MS = 60_000;

/**
 * Sends a socket's subscriptions the events that they still lack: after a failed post, after a function has died, or
 * after a publish by an app without the routers. No process monitors stored subscriptions, so each PING or PONG
 * triggers this check.
 */
export async function repair(socket: InvocationSocket): Promise<void> {
  const { connections, subscriptions, log, concurrency } = socket.runtime.backend;
  // The socket was recorded as gone or closed, but has sent a frame. Its subscriptions are lost, so it is closed and
  // the client resumes them on a new socket.
  if (!socket.isServed(await connections.get(socket.connectionId))) return socket.socketTransport.close();

  const heads = new Map<string, Promise<Position>>();
  const headOf = (topicKey: TopicKey): Promise<Position> =>
    heads.get(topicKey.key) ?? heads.set(topicKey.key, log.head(topicKey)).get(topicKey.key)!;

  await forEachLimited(await subscriptions.claimsOf(socket.connectionId), concurrency, async (claim) => {
    const topicKey = topicKeyOf(claim);
    if (!topicKey) return endIfAbandoned(socket, claim);
    const head = await headOf(topicKey);
    // Usually nothing is missing, because a client pings only while its keys are quiet.
    if (claim.checked !== toEventId(head)) await check(socket, claim, topicKey, head);
  });
}

async function check(socket: InvocationSocket, claim: Claim, topicKey: TopicKey, head: Position): Promise<void> {
  const { backend, delivery } = socket.runtime;
  const { subscriptions, renderer } = backend;
  const subscriber = await subscriptions.subscriberOf(claim);
  if (!subscriber) return endIfAbandoned(socket, claim);
  // The socket is closed so that the client subscribes again. The new call shows whether the new interceptor applies.
  if (renderer.hasNewInterceptor(subscriber)) return socket.socketTransport.close();
  if (!renderer.canRender(subscriber)) {
    return end(socket, claim, subscriber.path, 'a deployment has changed the subscription');
  }
  if (await delivery.catchUp(topicKey, subscriber, head)) await subscriptions.noteChecked(claim, head);
}

async function endIfAbandoned(socket: InvocationSocket, claim: Claim): Promise<void> {
  if (Date.now() - claim.claimedAt <= START_TIMEOUT_MS) return;
  if (!(await socket.runtime.backend.subscriptions.isHeld(claim))) return;
  await end(socket, claim, claim.path, 'the subscription was cut off while it started');
}

async function end(
  { runtime, socketTransport }: InvocationSocket,
  claim: Claim,
  path: string | undefined,
  reason: string,
): Promise<void> {
  const { renderer, subscriptions } = runtime.backend;
  // A client of `follow()` subscribes again after the close, and gets a snapshot if it needs one.
  if (claim.isFollowing) return socketTransport.close();
  if (await socketTransport.post(claim.head + renderer.error(path, eventsMissed(reason))))
    await subscriptions.release(claim);
}
