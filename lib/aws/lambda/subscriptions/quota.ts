// The stock client sends all its subscriptions again in one frame. Were that too large for API Gateway, it would close
// the socket, and the client would come back with the same frame for ever.
import { TRPCError } from '@trpc/server';
import type { CallMessage, RejectedMessage } from '../../../protocol/frames.js';
import { bytesOf, refuseSurplus } from '../../../protocol/subscription-limits.js';
import { bytesOfClaim, type Claim } from '../../store/subscription-rows.js';

const MAX_FRAME_BYTES = 32 * 1024;
/** For `"lastEventId"` with a topic's id, and the comma between requests. */
const RESUME_BYTES = 48;

/** What a subscription will take of the frame in which it resumes. */
export function resumeBytesOf(message: CallMessage): number {
  return (bytesOf(message) ?? MAX_FRAME_BYTES) + RESUME_BYTES;
}

/** What is left for new subscriptions on a socket. */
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

  /** Gives the refusal of a subscription that does not fit. */
  take(message: CallMessage, claim: Claim): RejectedMessage | undefined {
    if (this.count >= this.maxSubscriptions) return refuseSurplus(message, this.maxSubscriptions);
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
