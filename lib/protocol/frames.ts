// Parses what a client sends in tRPC's WebSocket protocol. These functions use no socket and keep no state.
import { TRPCError, type TRPCCombinedDataTransformer } from '@trpc/server';
import { parseConnectionParamsFromUnknown, type TRPCRequestInfo } from '@trpc/server/http';
import { parseTRPCMessage, type TRPCClientOutgoingMessage } from '@trpc/server/rpc';
import { toCombinedTransformer } from '../trpc/transformer.js';

export type RequestId = number | string;

/** The request that a reply answers. */
export interface Addressee {
  id: RequestId | null;
  jsonrpc?: '2.0';
}

/** A query, mutation or subscription. The transformer has not deserialised its input yet. */
export type CallMessage = Exclude<TRPCClientOutgoingMessage, { method: 'subscription.stop' }> & { id: RequestId };

export type StopMessage = Addressee & { id: RequestId; method: 'subscription.stop' };

/** A message that gets an error and is not run. */
export interface RejectedMessage extends Addressee {
  method: 'refusal';
  error: TRPCError;
  reason: 'malformed' | 'maxBatchSize' | 'maxPayloadBytes' | 'maxSubscriptions' | 'maxSubscriptionBytes';
  /** Set for a subscription. */
  path?: string;
}

export type Message = CallMessage | StopMessage | RejectedMessage;

export const PING = 'PING';
export const PONG = 'PONG';
export const BINARY_REFUSAL = 'Binary frames are not supported. Send JSON as text.';
export const RECONNECT_NOTICE = '{"id":null,"method":"reconnect"}';

export const CloseCode = {
  normal: 1000,
  goingAway: 1001,
  unsupportedData: 1003,
  policyViolation: 1008,
  tooLarge: 1009,
  unauthorized: 4401,
} as const;

// Inputs are deserialised later, for each call, so that a bad input fails under its own id and not the whole batch.
const NO_TRANSFORMER: TRPCCombinedDataTransformer = toCombinedTransformer();

/** Whether the client will send `connectionParams` as its first message. */
export function announcesConnectionParams(url = ''): boolean {
  const start = url.indexOf('?');
  return start >= 0 && new URLSearchParams(url.slice(start)).get('connectionParams') === '1';
}

/** Whether `text` says that it carries `connectionParams`, for a transport that does not keep messages in order. */
export function isConnectionParams(text: string | undefined): boolean {
  try {
    return text?.includes('"connectionParams"') === true && JSON.parse(text).method === 'connectionParams';
  } catch {
    return false;
  }
}

/** Throws `PARSE_ERROR` unless `text` is the message that carries `connectionParams`. `undefined` is a binary frame. */
export function parseConnectionParams(text: string | undefined): TRPCRequestInfo['connectionParams'] {
  let message: unknown;
  try {
    message = JSON.parse(text ?? '');
  } catch {
    // The error is dropped, because its message quotes the text, which may hold a token.
  }
  if (typeof message !== 'object' || message === null || Array.isArray(message)) {
    throw new TRPCError({ code: 'PARSE_ERROR', message: 'Malformed TRPCConnectionParamsMessage' });
  }
  return parseConnectionParamsFromUnknown((message as { data?: unknown }).data);
}

/**
 * Parses a frame other than PING and PONG. `undefined` is a binary frame. Never throws. A frame with only subscriptions
 * may hold up to `maxSubscriptions`, because the client sends them all in one frame after a reconnect.
 */
export function parseFrame(text: string | undefined, maxBatchSize: number, maxSubscriptions = 0): Message[] {
  try {
    if (text === undefined) throw new Error(BINARY_REFUSAL);
    const json: unknown = JSON.parse(text);
    if (!Array.isArray(json)) return [parseMessage(json)];
    if (json.length <= maxBatchSize) return json.map(parseMessage);
    if (!json.every(isSubscription)) return refuseBatch(json);
    return parseSubscriptions(json, Math.max(maxBatchSize, maxSubscriptions));
  } catch (cause) {
    return [{ id: null, method: 'refusal', reason: 'malformed', error: new TRPCError({ code: 'PARSE_ERROR', cause }) }];
  }
}

/** Parses a frame that is over `maxPayloadBytes`. Returns `undefined` unless the frame holds only subscriptions. */
export function parseLargeFrame(text: string | undefined, maxSubscriptions: number): Message[] | undefined {
  // A quick check that avoids parsing most frames with other calls.
  if (!text?.slice(0, 200).includes('"subscription"')) return undefined;
  try {
    const batch: unknown[] = [JSON.parse(text)].flat();
    return batch.every(isSubscription) ? parseSubscriptions(batch, maxSubscriptions) : undefined;
  } catch {
    return undefined;
  }
}

/** The first `limit` queries and mutations of a frame that will not be run, so that each can get an error. Never throws. */
export function callsIn(text: string, limit: number): CallMessage[] {
  try {
    const messages = [JSON.parse(text)].flat().slice(0, limit).map(parseMessage);
    return messages.filter((message): message is CallMessage => ['query', 'mutation'].includes(message.method));
  } catch {
    return [];
  }
}

function parseMessage(json: unknown): Message {
  const message = parseTRPCMessage(json, NO_TRANSFORMER);
  if (message.id !== null) return message as Message;
  const error = new TRPCError({ code: 'PARSE_ERROR', message: '`id` is required' });
  return { id: null, jsonrpc: message.jsonrpc, method: 'refusal', reason: 'malformed', error };
}

function isSubscription(json: unknown): boolean {
  return (json as { method?: unknown } | null)?.method === 'subscription';
}

/**
 * The client lists its older subscriptions first. They were accepted before, so only the newer ones past the limit are
 * refused.
 */
function parseSubscriptions(batch: unknown[], most: number): Message[] {
  const messages = batch.slice(0, most).map(parseMessage);
  return batch.length > most ? messages.concat(refuseBatch(batch.slice(most))) : messages;
}

/** Each call gets the error under its own id, because the client would otherwise wait for ever. */
function refuseBatch(batch: unknown[]): RejectedMessage[] {
  const error = new TRPCError({ code: 'BAD_REQUEST', message: 'Batch call exceeds maximum size' });
  const refusal = { method: 'refusal', reason: 'maxBatchSize', error } as const;
  const refusals: RejectedMessage[] = [];
  for (const entry of batch) {
    const { id, jsonrpc, method } = Object(entry) as Record<string, unknown>;
    if (method === 'subscription.stop' || (typeof id !== 'number' && typeof id !== 'string')) continue;
    refusals.push({ id, jsonrpc: jsonrpc === '2.0' ? jsonrpc : undefined, ...refusal });
  }
  return refusals.length > 0 ? refusals : [{ id: null, ...refusal }];
}
