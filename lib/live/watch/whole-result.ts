import { TRPCError } from '@trpc/server';
import { deferredIn, discard } from '../../streams/deferred.js';

/** Returns `result`, or throws if it is a stream or has a field that comes later. A watch sends only whole values. */
export function requireWholeResult(result: unknown, where: string): unknown {
  const deferred = deferredIn(result);
  if (deferred.length === 0) return result;
  // The error below is the one to report.
  for (const item of deferred) discard(item, () => {});
  const message = `The live query ${where} returned a stream, or a promise inside its result. A watch needs a whole value: await every part.`;
  throw new TRPCError({ code: 'UNSUPPORTED_MEDIA_TYPE', message });
}
