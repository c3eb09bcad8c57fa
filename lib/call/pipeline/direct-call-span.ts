import type { TRPCError } from '@trpc/server';
import { EventStream } from '../../streams/event-stream.js';
import { endSpan, type Observer } from '../../monitoring/observer.js';

/**
 * Runs a server-side call in a span. For other calls the transport does this. The span of a stream ends when the stream
 * is released.
 */
export async function observeDirectCall(
  observer: Observer,
  path: string,
  run: () => Promise<unknown>,
): Promise<unknown> {
  const span = observer.onCall({ transport: 'direct', path });
  try {
    const result = await span.run(run);
    if (result instanceof EventStream) result.reportTo(span);
    else span.end();
    return result;
  } catch (error) {
    endSpan(span, error as TRPCError);
    throw error;
  }
}
