import type { TRPCError } from '@trpc/server';
import { toTRPCError } from '../../../call/errors/errors.js';
import { FollowSource } from '../../../pubsub/follow/follow-source.js';
import type { EventStream } from '../../../streams/event-stream.js';
import type { CallMessage } from '../../../protocol/frames.js';
import { bytesOf, refuseDuplicate, refuseLarge } from '../../../protocol/subscription-limits.js';
import { headOf, STARTED, STOPPED } from '../../../protocol/replies.js';
import { SocketCall } from '../../../transports/socket-calls/socket-call.js';
import { forEachLimited } from '../../pacing.js';
import type { Claim } from '../../store/subscription-rows.js';
import type { InvocationSocket } from '../invocation-socket.js';
import { openingOf } from './opening.js';
import { resumeBytesOf, SubscriptionQuota } from './quota.js';
import { refuseWatch, requireTopic } from './storable.js';

/** A subscription request, and its index in its frame. */
export interface Numbered {
  message: CallMessage;
  index: number;
}

/** Starts the subscriptions of one frame. They get no event after `endsAt`. */
export async function subscribeAll(
  socket: InvocationSocket,
  requests: Numbered[],
  endsAt: number | undefined,
): Promise<void> {
  const { operations, socketTransport, connectionId } = socket;
  const { subscriptions, concurrency } = socket.runtime.backend;
  const { maxSubscriptions, maxPayloadBytes } = operations.services.settings;

  const claimed: (Numbered & { claim: Claim })[] = [];
  await forEachLimited(requests, concurrency, async ({ message, index }) => {
    if ((bytesOf(message) ?? 0) > maxPayloadBytes) return operations.start(refuseLarge(message, maxPayloadBytes));
    const request = { head: headOf(message), path: message.params.path, bytes: resumeBytesOf(message) };
    const claim = await subscriptions.claim(connectionId, message.id, request);
    if (claim === 'stopped') socketTransport.send(headOf(message) + STOPPED);
    else if (claim === 'duplicate') operations.start(refuseDuplicate(message));
    else claimed.push({ message, index, claim });
  });
  if (claimed.length === 0) return;

  // The socket's claims are counted after the new claims are written, so that concurrent invocations cannot exceed the
  // limit together.
  const own = new Set(claimed.map(({ claim }) => claim.token));
  const others = (await subscriptions.claimsOf(connectionId)).filter(({ token }) => !own.has(token));
  const quota = new SubscriptionQuota(others, maxSubscriptions);
  const judged = claimed
    .sort((a, b) => a.index - b.index)
    .map((request) => ({ ...request, refusal: quota.take(request.message, request.claim) }));
  await forEachLimited(judged, concurrency, async ({ message, index, claim, refusal }) => {
    if (!refusal) return subscribe(socket, new SocketCall(message, index, operations.socketContext), claim, endsAt);
    await subscriptions.release(claim);
    operations.start(refusal);
  });
}

async function subscribe(
  socket: InvocationSocket,
  call: SocketCall,
  claim: Claim,
  endsAt: number | undefined,
): Promise<void> {
  const { operations, socketTransport } = socket;
  const { subscriptions } = socket.runtime.backend;
  let error: TRPCError | undefined;
  try {
    if (socketTransport.isClosing || !(await store(socket, call, claim, endsAt))) await subscriptions.release(claim);
  } catch (cause) {
    const failure = (error = toTRPCError(cause));
    // The claim is released before the error is sent, so that the client may reuse the call id at once.
    await subscriptions.release(claim).finally(() => operations.sendError(call, failure));
    if (call.resumeState) operations.services.replies.warnings.onRestartable(call.path, call.resumeState);
  } finally {
    call.cancellation.abort();
    operations.onAnswered(call, error);
  }
}

/**
 * Runs the procedure, stores the subscriber under its topic key, and replays missed events. Returns `false` if a stop
 * or a disconnect came first.
 */
async function store(
  { operations, socketTransport, runtime }: InvocationSocket,
  call: SocketCall,
  unbound: Claim,
  endsAt: number | undefined,
): Promise<boolean> {
  const { backend, delivery } = runtime;
  refuseWatch(operations.services.router, call.path);
  const stream = (await operations.execute(call)) as EventStream;
  stream.release();
  const topic = requireTopic(stream, call.path);
  const { topicKey } = topic;
  const isFollowing = topic instanceof FollowSource;
  const { position, first, hasPosition } = await openingOf(backend, call, topic, stream.mapping);

  // `started` and the first message go out before any publisher can see the subscriber. Events published meanwhile come
  // after the position, so none is lost.
  const claim = await backend.subscriptions.bind(unbound, topicKey, { hasPosition, isFollowing });
  if (!claim || !(await socketTransport.post(call.head + STARTED))) return false;
  if (first && !(await socketTransport.post(call.head + first))) return false;
  if (isFollowing && first) call.span?.onEvent();
  const rendering = backend.renderer.describe(call.path, stream.mapping?.event !== undefined, isFollowing);
  const details = { ...rendering, endsAt, hasBareInput: !call.resumeState!.fitsInput || undefined };
  const subscriber = await backend.subscriptions.add(claim, position, details);
  if (!subscriber) return false;

  const connection = await backend.connections.get(claim.connectionId);
  if (!connection || connection.isClosed) {
    await backend.subscriptions.remove(subscriber);
    return true;
  }
  await delivery.catchUp(topicKey, subscriber);
  return true;
}
