import type { TopicKey } from '../../broker/broker.js';
import type { Position } from '../../broker/position.js';
import type { Row } from './rows.js';

/** What a claim with no `bytes` counts as. Most requests are smaller. */
export const USUAL_BYTES = 160;

/** A socket's use of an id, from before the procedure runs. It is how a stop or a disconnect finds the subscriber. */
export interface Claim extends Row {
  connectionId: string;
  /** Tells this use of the id from any other. */
  token: string;
  claimedAt: number;
  /** How its replies begin. */
  head: string;
  /** Set if the row only says that a stop came before its subscription. */
  isStopped?: boolean;
  /** The channel as JSON, once the procedure has named it. */
  channel?: string;
  /** Until there is a subscriber, for the error of a start that is cut off. */
  path?: string;
  /** What it takes of the frame in which its client resumes, if that is more than usual. */
  bytes?: number;
  /** Set if its client held a position from the start. */
  hasPosition?: true;
  /** Set for `follow()`. */
  isFollowing?: true;
  /** An event id up to which a keep-alive has found nothing missing. */
  checked?: string;
}

/** What a publisher needs in order to write the events of a subscription as its procedure would. */
export interface Rendering {
  path: string;
  hasOutput: boolean;
  hasTransformer?: boolean;
  /**
   * For `follow()`, in place of `hasTransformer`. A function of version 0.1.0, which would post the events bare, finds
   * no transformer that matches its own, and leaves them to the handler.
   */
  followsWithTransformer?: boolean;
  /** The names of the `eventInterceptors` that were found not to apply, with commas. */
  clearedOf?: string;
}

/** What a subscriber knows of its call, beside its claim. */
export interface Terms extends Rendering {
  /** The `expiresAt` of its socket. */
  endsAt?: number;
  /** Set if tRPC's links cannot put an event id into its input. */
  hasBareInput?: true;
}

/** A subscription under its topic's key. It has had every event up to its position. */
export interface Subscriber
  extends Row, Position, Terms, Pick<Claim, 'connectionId' | 'token' | 'head' | 'hasPosition'> {
  /** The sort key of its claim. */
  claim: string;
  /** Whether it has also had every event up to the position of its key, so that an event costs no write to this row. */
  isInStep: boolean;
}

export function isFollower({ followsWithTransformer }: Rendering): boolean {
  return followsWithTransformer !== undefined;
}

export function bytesOfClaim({ bytes = USUAL_BYTES }: Claim): number {
  return bytes;
}

export function topicKeyOf({ channel }: Pick<Claim, 'channel'>): TopicKey | undefined {
  return channel === undefined ? undefined : JSON.parse(channel);
}
