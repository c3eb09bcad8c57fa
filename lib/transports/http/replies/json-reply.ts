// The replies for httpLink and httpBatchLink, which are sent in one piece.
import { TRPCError, type TRPCErrorShape } from '@trpc/server';
import { toTRPCError } from '../../../call/errors/errors.js';
import { NO_CALL } from '../../../call/origin/failed-call.js';
import { errorEnvelope, statusOf, type SerializedError } from '../../../protocol/http/envelopes.js';
import type { ResponseHead } from '../../platform/exchange.js';
import { startCalls } from '../batch/start-calls.js';
import type { InboundRequest } from '../inbound-request.js';
import type { HttpCall } from '../http-call.js';
import { withResponseMeta, type Outcomes } from './response-meta.js';

interface Outcome {
  status: number;
  text: string;
  data?: unknown;
  failure?: { error: TRPCError; shape: TRPCErrorShape };
}

const MIXED_STATUS = 207;

export async function replyToCall(call: HttpCall, headers: ResponseHead['headers']): Promise<void> {
  let outcome: Outcome;
  try {
    outcome = await call.execute((data) => succeeded(call, data));
  } catch (cause) {
    outcome = failedCall(call, cause);
  }
  call.span?.stopClock();
  send(call.inbound, { status: outcome.status, headers }, [outcome], outcome.text);
}

/**
 * The results wait in memory until the last call has ended. Once they pass `maxBytes`, no more calls start, and the result
 * of a running query is dropped. The result of a running mutation is kept, because an error would hide that it ran.
 */
export async function replyToBatch(
  inbound: InboundRequest,
  calls: HttpCall[],
  headers: ResponseHead['headers'],
  maxBytes: number,
): Promise<void> {
  let bytes = 0;
  const finish = (call: HttpCall, data: unknown): Outcome => {
    const outcome = succeeded(call, data);
    if (bytes > maxBytes && call.type === 'query') throw (inbound.refusal ??= responseTooLarge(inbound, maxBytes));
    bytes += Buffer.byteLength(outcome.text);
    return outcome;
  };
  const outcomes = await startCalls(calls, (call) => {
    if (bytes > maxBytes) inbound.refusal ??= responseTooLarge(inbound, maxBytes);
    return settle(call, finish);
  });
  const { status } = outcomes[0]!;
  const head = { status: outcomes.every((outcome) => outcome.status === status) ? status : MIXED_STATUS, headers };
  send(inbound, head, outcomes, `[${outcomes.map(({ text }) => text).join(',')}]`);
}

/**
 * Replies to a request that fails as a whole. Every link except httpSubscriptionLink gives this error to each of its
 * calls.
 */
export function replyWithError(inbound: InboundRequest, cause: unknown, headers: ResponseHead['headers']): void {
  const error = toTRPCError(cause);
  const call = { ...NO_CALL, type: inbound.info?.type ?? 'unknown' } as const;
  inbound.fail(error, call);
  const outcome = failed(error, inbound.services.envelopes.error(error, inbound, call));
  const head = { status: outcome.status, headers: { ...headers, 'content-type': 'application/json' } };
  try {
    send(inbound, head, [outcome], outcome.text);
  } catch {
    // `responseMeta` has thrown again. Its first error is the error that has just been reported.
    inbound.response.send(head, outcome.text);
  }
}

function responseTooLarge({ services }: InboundRequest, maxBytes: number): TRPCError {
  services.inFlight.countRefusal('maxBatchResponseBytes');
  const message =
    `The other results of this batch are larger than ${maxBytes} bytes (http.maxBatchResponseBytes). ` +
    'Send fewer calls in one batch, or use httpBatchStreamLink.';
  return new TRPCError({ code: 'PAYLOAD_TOO_LARGE', message });
}

function settle(call: HttpCall, finish: (call: HttpCall, data: unknown) => Outcome): Promise<Outcome> {
  const outcome = call.execute((data) => finish(call, data)).catch((cause) => failedCall(call, cause));
  const { span } = call;
  return span ? outcome.finally(() => span.stopClock()) : outcome;
}

function succeeded(call: HttpCall, data: unknown): Outcome {
  call.refuseStream(data);
  return { status: 200, text: call.inbound.services.envelopes.result(data), data };
}

function failedCall(call: HttpCall, cause: unknown): Outcome {
  const error = call.fail(cause);
  return failed(error, call.inbound.services.envelopes.error(error, call, call));
}

function failed(error: TRPCError, serialized: SerializedError): Outcome {
  const { shape } = serialized;
  return { status: statusOf(error, shape), text: errorEnvelope(serialized), failure: { error, shape } };
}

function send(inbound: InboundRequest, head: ResponseHead, outcomes: Outcome[], body: string): void {
  const describe = (): Outcomes => ({
    data: outcomes.map(({ data, failure }) => (failure ? { error: failure.shape } : { result: { data } })),
    errors: outcomes.flatMap(({ failure }) => failure?.error ?? []),
  });
  head.headers['content-type'] = 'application/json';
  inbound.response.send(withResponseMeta(head, inbound, describe), body);
}
