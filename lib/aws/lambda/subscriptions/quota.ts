// After a reconnect the stock client sends all its subscriptions in one frame. If that frame were too large, API
// Gateway would close the socket, and the client would send the same frame for ever.
import { TRPCError } from '@trpc/server';
import type { CallMessage, RejectedMessage } from '../../../protocol/frames.js';
import { bytesOf, refuseOverCount } from '../../../protocol/subscription-limits.js';
import { bytesOfClaim, type Claim } from '../../store/subscription-rows.js';

const MAX_FRAME_BYTES = 32 * 1024;
/** Room for `"lastEventId"` with an event id, and for the comma between requests. */
const RESUME_BYTES = 48;

/** The bytes that a subscription takes in the frame with which its client resumes. */
export function resumeBytesOf(message: CallMessage): number {
  return (bytesOf(message) ?? MAX_FRAME_BYTES) + RESUME_BYTES;
}

/** The count and bytes that a socket has left for new subscriptions. */
export class SubscriptionQuota {
  private count: number;
  private bytes: number;

  constructor(
    held: Claim[],
    private readonly maxSubscriptions: number,
  ) {
    this.count = held.length;
    this.bytes = held.reduce((sum, claim) => sum + bytesOfClaim(claim), 0);
  }

  /** Reserves room for a subscription, or returns the refusal if the subscription does not fit. */
  take(message: CallMessage, claim: Claim): RejectedMessage | undefined {
    if (this.count >= this.maxSubscriptions) return refuseOverCount(message, this.maxSubscriptions);
    if (this.bytes + bytesOfClaim(claim) >= MAX_FRAME_BYTES) return refuseUnresumable(message);
    this.count++;
    this.bytes += bytesOfClaim(claim);
    return undefined;
  }
}

function refuseUnresumable({ id, jsonrpc, params }: CallMessage): RejectedMessage {
  const error = new TRPCError({
    code: 'TOO_MANY_REQUESTS',
    message:
      "This socket's subscriptions could not resume with one more: they come back in one frame, which API Gateway limits to 32 KB. Use fewer, smaller inputs, or another socket.",
  });
  return { id, jsonrpc, method: 'refusal', reason: 'maxSubscriptionBytes', error, path: params.path };
}
