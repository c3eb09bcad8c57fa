import { toTRPCError } from '../../../call/errors/errors.js';
import { afterTurn, STARTS_PER_TURN } from '../../../scheduling/turn.js';
import type { HttpCall } from '../http-call.js';

/**
 * Starts the calls of a batch, as many in one turn of the event loop as a socket may start, and resolves with their
 * outcomes. `start` must not reject. `waitForClient` resolves when the client has read what has been sent so far.
 */
export function startCalls<T>(
  calls: HttpCall[],
  start: (call: HttpCall) => Promise<T>,
  waitForClient?: () => Promise<void>,
): Promise<T[]> {
  return calls.length <= STARTS_PER_TURN ? Promise.all(calls.map(start)) : startInTurns(calls, start, waitForClient);
}

async function startInTurns<T>(
  calls: HttpCall[],
  start: (call: HttpCall) => Promise<T>,
  waitForClient?: () => Promise<void>,
): Promise<T[]> {
  const { inbound } = calls[0]!;
  const outcomes: Promise<T>[] = [];
  for (const call of calls) {
    if (outcomes.length > 0 && outcomes.length % STARTS_PER_TURN === 0) {
      // An await keeps the async context of the request, which a task of afterTurn() does not have.
      await new Promise<void>(afterTurn);
      await waitForClient?.();
      // As on a socket, a call does not start after its client has left.
      if (inbound.lifetime.aborted) inbound.refusal ??= toTRPCError(inbound.lifetime.signal.reason, true);
    }
    outcomes.push(start(call));
  }
  return Promise.all(outcomes);
}
