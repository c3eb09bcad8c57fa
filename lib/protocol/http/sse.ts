// The events of httpSubscriptionLink.
import { internalError } from '../../call/errors/errors.js';
import type { SerializedError } from './envelopes.js';

export const SSE_HEADERS = {
  'content-type': 'text/event-stream',
  'cache-control': 'no-cache, no-transform',
  'x-accel-buffering': 'no',
};

export const SSE_PING = 'event: ping\ndata: \n\n\n';
/** Without it, the client takes the end of a stream for a lost connection, and resumes. */
export const SSE_RETURN = 'event: return\ndata: \n\n\n';

export function sseConnected(clientOptions: object = {}): string {
  return `event: connected\ndata: ${JSON.stringify(clientOptions)}\n\n\n`;
}

export function sseError({ text }: SerializedError): string {
  return `event: serialized-error\ndata: ${text}\n\n\n`;
}

/** Whether an `id` field can hold it. A line break would let the rest pass for fields of its own. */
function isSseId(id: string): boolean {
  return !/[\0\n\r]/.test(id);
}

/** The client parses each event as JSON, so what JSON leaves out goes as `null`. Throws for an id that cannot be sent. */
export function sseTracked(json: string | undefined, id: string): string {
  if (!isSseId(id))
    throw internalError('The id of a tracked event holds a line break or a NUL, which SSE cannot carry.');
  return `data: ${json ?? 'null'}\nid: ${id}\n\n\n`;
}

/** `EventSource` would give the event the id that it holds. So that one is cleared, and `keptId` is put in its place. */
export function sseUntracked(json: string | undefined, holdsId: boolean, keptId: string | undefined): string {
  if (keptId !== undefined) return sseTracked(json, '') + ssePosition(keptId);
  return holdsId ? sseTracked(json, '') : `data: ${json ?? 'null'}\n\n\n`;
}

/** Sets the id that the client resumes from, by an event to which it does not listen. */
export function ssePosition(id: string): string {
  return isSseId(id) ? `event: restore-id\ndata: \nid: ${id}\n\n\n` : '';
}
