// The limits on a socket's subscriptions, and the error for each limit.
import { TRPCError } from '@trpc/server';
import type { CallMessage, RejectedMessage } from './frames.js';

/**
 * A last event id up to this length does not count towards the size of its request, because the request was first
 * accepted without an id.
 */
const FREE_ID_BYTES = 1024;
/** Room for the key `lastEventId`, the comma between requests, and a request id that has grown longer. */
const SPARE_BYTES = 32;
/** An upper bound for such a frame, well below the longest string that Node can make. */
const LARGEST_RESUME_BYTES = 256 * 1024 * 1024;

/** The largest frame that is read. After a reconnect the stock client sends all its subscriptions in one frame. */
export function largestFrame(
  limits: Record<'maxPayloadBytes' | 'maxSubscriptions' | 'maxSubscriptionBytes', number>,
): number {
  const { maxPayloadBytes, maxSubscriptions, maxSubscriptionBytes } = limits;
  const requests = Math.min(maxSubscriptionBytes, maxSubscriptions * maxPayloadBytes);
  const ids = maxSubscriptions * (FREE_ID_BYTES + SPARE_BYTES);
  return Math.max(maxPayloadBytes, Math.min(requests + ids, LARGEST_RESUME_BYTES));
}

/** For a subscription whose id is in use on its socket. */
export function refuseDuplicate({ id, jsonrpc, params }: CallMessage): RejectedMessage {
  const error = new TRPCError({ code: 'BAD_REQUEST', message: `Duplicate id ${id}` });
  return { id, jsonrpc, method: 'refusal', reason: 'malformed', error, path: params.path };
}

/** For a subscription on a socket that has `maxSubscriptions` already. */
export function refuseOverCount(call: CallMessage, maxSubscriptions: number): RejectedMessage {
  return tooMany(call, `This socket already has ${maxSubscriptions} subscriptions (ws.maxSubscriptions).`);
}

/** For a subscription on a socket with too many stopped subscriptions that are still cleaning up. */
export function refuseLingering(call: CallMessage, count: number): RejectedMessage {
  return tooMany(
    call,
    `This socket has ${count} stopped subscriptions whose set-up or cleanup is still running (ws.maxSubscriptions).`,
  );
}

/** For a subscription whose request would take its socket past `maxSubscriptionBytes`. */
export function refuseOverBytes(call: CallMessage, maxBytes: number): RejectedMessage {
  const message = `The requests of this socket's subscriptions would pass ${maxBytes} bytes (ws.maxSubscriptionBytes).`;
  return tooMany(call, message, 'maxSubscriptionBytes');
}

/** For a subscription whose request alone is over `maxPayloadBytes`. */
export function refuseLarge({ id, jsonrpc, params }: CallMessage, maxBytes: number): RejectedMessage {
  const message = `The request of this subscription is over ${maxBytes} bytes (ws.maxPayloadBytes).`;
  const error = new TRPCError({ code: 'PAYLOAD_TOO_LARGE', message });
  return { id, jsonrpc, method: 'refusal', reason: 'maxPayloadBytes', error, path: params.path };
}

/**
 * The size of a request as JSON, whether it came alone or in a batch. `undefined` if the request is nested too deeply
 * to serialise.
 */
export function bytesOf(call: CallMessage): number | undefined {
  try {
    const { lastEventId = '', ...params } = call.params;
    const idBytes = Math.max(0, Buffer.byteLength(lastEventId) - FREE_ID_BYTES);
    return Buffer.byteLength(JSON.stringify({ ...call, params })) + idBytes;
  } catch {
    return undefined;
  }
}

function tooMany(
  call: CallMessage,
  message: string,
  reason: RejectedMessage['reason'] = 'maxSubscriptions',
): RejectedMessage {
  const error = new TRPCError({ code: 'TOO_MANY_REQUESTS', message });
  return { id: call.id, jsonrpc: call.jsonrpc, method: 'refusal', reason, error, path: call.params.path };
}
