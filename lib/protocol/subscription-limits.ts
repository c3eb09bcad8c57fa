// What a socket's subscriptions may take up, and the refusals of those that do not fit.
import { TRPCError } from '@trpc/server';
import type { CallMessage, RejectedMessage } from './frames.js';

/** A last event id up to this long does not count as part of its request, which was accepted without it. */
const FREE_ID_BYTES = 1024;
/** For the id's key, the comma between requests, and a request id that has grown. */
const SPARE_BYTES = 32;
/** Well below the longest string that Node can make. */
const LARGEST_RESUME_BYTES = 256 * 1024 * 1024;

/** The stock client sends all its subscriptions again in one frame, which may be as large as this. */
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

/** For a subscription whose socket has as many as it may. */
export function refuseSurplus(call: CallMessage, maxSubscriptions: number): RejectedMessage {
  return tooMany(call, `This socket already has ${maxSubscriptions} subscriptions (ws.maxSubscriptions).`);
}

/** For a subscription whose socket has left too many others to finish. */
export function refuseLingering(call: CallMessage, count: number): RejectedMessage {
  return tooMany(
    call,
    `This socket has ${count} stopped subscriptions whose set-up or cleanup is still running (ws.maxSubscriptions).`,
  );
}

/** For a subscription whose request would not fit beside those that its socket holds. */
export function refuseBulk(call: CallMessage, maxBytes: number): RejectedMessage {
  const message = `The requests of this socket's subscriptions would pass ${maxBytes} bytes (ws.maxSubscriptionBytes).`;
  return tooMany(call, message, 'maxSubscriptionBytes');
}

/** For a subscription that would not have fitted into a message of its own. */
export function refuseLarge({ id, jsonrpc, params }: CallMessage, maxBytes: number): RejectedMessage {
  const message = `The request of this subscription is over ${maxBytes} bytes (ws.maxPayloadBytes).`;
  const error = new TRPCError({ code: 'PAYLOAD_TOO_LARGE', message });
  return { id, jsonrpc, method: 'refusal', reason: 'maxPayloadBytes', error, path: params.path };
}

/** Its length as JSON, whether it came alone or in a batch. `undefined` if it is nested too deeply to tell. */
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
