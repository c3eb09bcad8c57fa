import { TRPCError, type TRPC_ERROR_CODE_KEY } from '@trpc/server';
import type { TopicKey } from './broker.js';
import type { Position } from './position.js';

/** How a key ended. Without `error`, its subscribers complete. */
export interface StreamEnd {
  /** What clients may see. The producer's node has already hidden the rest. */
  readonly error?: { readonly code: TRPC_ERROR_CODE_KEY; readonly message: string };
}

/** One write of a producer. A write with no payloads and no end only renews the lease. */
export interface StreamWrite {
  readonly producerId: string;
  /** How many events this producer stored before. The count makes a repeat harmless, and reveals lost events. */
  readonly written: number;
  readonly payloads: readonly string[];
  readonly end?: StreamEnd;
}

/**
 * The part of a broker for keys that end. No event of a key expires while a producer holds the key. An ended key is
 * kept for `history.ttlMs`, with or without subscribers, and then counts as new.
 */
export interface StreamStore {
  /** A key ends with {@link PRODUCER_LOST} when its producer has not written for this long. May be `Infinity`. */
  readonly leaseMs: number;
  /** Gives the key to a producer. `false` if the key has another producer, or has ended. */
  claim(topicKey: TopicKey, producerId: string): Promise<boolean>;
  /** `false`, with nothing stored, if the producer no longer holds the key. */
  write(topicKey: TopicKey, write: StreamWrite): Promise<boolean>;
  /** Ends the key without an error, unless the key has ended already. */
  end(topicKey: TopicKey): Promise<void>;
  /** The position before the key's first event. `undefined` if the history has lost that event. */
  start(topicKey: TopicKey): Promise<Position | undefined>;
}

/** The code of a failed stream. Links retry a 429 or a 5xx, and would get the same stored error for ever. */
export const STREAM_FAILED = 'UNPROCESSABLE_CONTENT';

export const PRODUCER_LOST: StreamEnd = {
  error: { code: STREAM_FAILED, message: 'The stream is incomplete: its server stopped, or lost the broker.' },
};

export function keyHasEnded({ key }: TopicKey): TRPCError {
  return new TRPCError({ code: 'CONFLICT', message: `Cannot publish to "${key}": the key has ended.` });
}
