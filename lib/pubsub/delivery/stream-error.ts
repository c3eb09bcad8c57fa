import { getHTTPStatusCodeFromError } from '@trpc/server/http';
import { STREAM_FAILED, type StreamEnd } from '../../broker/stream-end.js';
import type { ErrorReporter } from '../../call/errors/error-reporter.js';
import { toLog, toTRPCError } from '../../call/errors/errors.js';
import { DirectOrigin } from '../../call/origin/origin.js';

/**
 * Reports the failure of a stream as a procedure's failure is reported, and gives the end to store. The message is
 * hidden here, on the producer's node, so that the broker never holds what clients must not see.
 */
export function reportStreamError(reporter: ErrorReporter, key: string, thrown: unknown): StreamEnd {
  const error = toTRPCError(thrown);
  const logged = toLog(error);
  if (logged !== undefined) reporter.log(`The stream "${key}"`, logged);
  reporter.tellHandler(error, new DirectOrigin(undefined), { type: 'subscription', path: undefined, input: undefined });
  const status = getHTTPStatusCodeFromError(error);
  const code = status === 429 || status >= 500 ? STREAM_FAILED : error.code;
  return { error: { code, message: reporter.forClient(error).message } };
}

/** SDKs report an abort with errors of their own classes, such as `APIUserAbortError`, so the test goes by wording. */
export function isAbortError(thrown: unknown): boolean {
  const { name, message, constructor } = Object(thrown) as Error;
  return /abort|cancel/i.test(`${constructor?.name} ${name} ${message}`);
}
