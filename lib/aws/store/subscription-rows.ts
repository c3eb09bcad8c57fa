import type { TopicKey } from '../../broker/broker.js';
import type { Position } from '../../broker/position.js';
import type { Row } from './rows.js';

/** The size that a claim without `bytes` counts as. Most requests are smaller. */
export const USUAL_BYTES = 160;

/**
 * Reserves a call id on a socket, from before the procedure runs. A stop or a disconnect finds the subscriber through
 * the claim.
 */
export interface Claim extends Row {
  connectionId: string;
  /** Random text that tells this use of the call id from any other use. */
  token: string;
  claimedAt: number;
  /** The start of each reply to the subscription, with the call id. */
  head: string;
  /** Set if the row only records that a stop arrived before its subscription. */
  isStopped?: boolean;
  /**
   * The `TopicKey` as JSON, once the procedure has returned its topic. The attribute's name is part of the stored
   * format.
   */
  channel?: string;
  /** The procedure's path, kept until the subscriber's row exists, for the error of an interrupted start. */
  path?: string;
  /** The subscription's share of the frame with which its client resumes, if that exceeds `USUAL_BYTES`. */
  bytes?: number;
  /** Set if the client held a position from the start. */
  hasPosition?: true;
  /** Set for `follow()`. */
  isFollowing?: true;
  /** The event id up to which a keep-alive check has found no missing event. */
  checked?: string;
}

/** What a publisher needs in order to serialise the events of a subscription as its procedure would. */
export interface Rendering {
  path: string;
  hasOutput: boolean;
  hasTransformer?: boolean;
  /**
   * Set for `follow()`, in place of `hasTransformer`. A function of the first release would post the events without
   * their `{ type, value }` wrapper. It finds no matching `hasTransformer`, and so leaves the events to the handler.
   */
  followsWithTransformer?: boolean;
  /** The names of the event interceptors that were found not to apply, joined by commas. */
  clearedOf?: string;
}

/** What a subscriber's row records of its call, beside the claim. */
export interface SubscriberDetails extends Rendering {
  /** The `expiresAt` of the subscriber's socket. */
  endsAt?: number;
  /** Set if tRPC's links cannot put an event id into the subscription's input. */
  hasBareInput?: true;
}

/** A subscription, stored under its topic key. The client has had every event up to this row's position. */
export interface Subscriber
  extends Row, Position, SubscriberDetails, Pick<Claim, 'connectionId' | 'token' | 'head' | 'hasPosition'> {
  /** The sort key of the subscription's claim. */
  claim: string;
  /**
   * Whether the client has also had every event up to the lease's `delivered` position. An event then costs no write to
   * this row.
   */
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
