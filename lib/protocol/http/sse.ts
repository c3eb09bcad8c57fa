// The events that httpSubscriptionLink reads (tRPC's stream/sse.ts).
import { internalError } from '../../call/errors/errors.js';
import type { SerializedError } from './envelopes.js';

export const SSE_HEADERS = {
  'content-type': 'text/event-stream',
  'cache-control': 'no-cache, no-transform',
  'x-accel-buffering': 'no',
};

export const SSE_PING = 'event: ping\ndata: \n\n\n';
/**
 * The last event of a stream that has completed. Without this event the client takes the end for a lost connection, and
 * reconnects.
 */
export const SSE_RETURN = 'event: return\ndata: \n\n\n';

export function sseConnected(clientOptions: object = {}): string {
  return `event: connected\ndata: ${JSON.stringify(clientOptions)}\n\n\n`;
}

export function sseError({ text }: SerializedError): string {
  return `event: serialized-error\ndata: ${text}\n\n\n`;
}

/** Whether `id` fits in an `id` field. The text after a line break would be read as further fields. */
function isSseId(id: string): boolean {
  return !/[\0\n\r]/.test(id);
}

/**
 * A tracked event. `undefined` is sent as `null`, because the client parses each event as JSON. Throws for an id that
 * cannot be sent.
 */
export function sseTracked(json: string | undefined, id: string): string {
  if (!isSseId(id))
    throw internalError('The id of a tracked event holds a line break or a NUL, which SSE cannot carry.');
  return `data: ${json ?? 'null'}\nid: ${id}\n\n\n`;
}

/**
 * An untracked event. `EventSource` would attach its last id to the event, so the event clears that id, and a second
 * event restores `keptId`.
 */
export function sseUntracked(json: string | undefined, holdsId: boolean, keptId: string | undefined): string {
  if (keptId !== undefined) return sseTracked(json, '') + ssePosition(keptId);
  return holdsId ? sseTracked(json, '') : `data: ${json ?? 'null'}\n\n\n`;
}

/** Sets the id that the client resumes from, through an event type to which the client does not listen. */
export function ssePosition(id: string): string {
  return isSseId(id) ? `event: restore-id\ndata: \nid: ${id}\n\n\n` : '';
}
