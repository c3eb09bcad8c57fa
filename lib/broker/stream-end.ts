import { TRPCError, type TRPC_ERROR_CODE_KEY } from '@trpc/server';

/** How a key ended. Without `error`, its subscribers complete. */
export interface StreamEnd {
  /** What clients may see. The producer's node has already hidden the rest. */
  readonly error?: { readonly code: TRPC_ERROR_CODE_KEY; readonly message: string };
}

/** The code of a failed stream. Links retry a 429 or a 5xx, and would get the same stored error for ever. */
export const STREAM_FAILED = 'UNPROCESSABLE_CONTENT';

export const PRODUCER_LOST: StreamEnd = {
  error: { code: STREAM_FAILED, message: 'The stream is incomplete: its server stopped, or lost the broker.' },
};

export function keyHasEnded({ key }: { key: string }): TRPCError {
  return new TRPCError({ code: 'CONFLICT', message: `Cannot publish to "${key}": the key has ended.` });
}
