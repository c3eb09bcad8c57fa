import { TRPCError } from '@trpc/server';

/** The reason in the close frame of a socket that shutdown ends. */
export const SHUTDOWN_REASON = 'The server is shutting down';

/** The error of a call that arrives after shutdown has begun, on every transport. */
export function shuttingDown(): TRPCError {
  return new TRPCError({ code: 'SERVICE_UNAVAILABLE', message: `${SHUTDOWN_REASON}. The call was not run.` });
}
