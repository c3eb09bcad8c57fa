import type { TRPCLink } from '@trpc/client';
import type { AnyTRPCRouter } from '@trpc/server';
import { observable, type Unsubscribable } from '@trpc/server/observable';
import { BackOff, isTransient, type LinkError } from './back-off.js';
import { warnOfMiss } from './reach.js';

export interface ResumeLinkOptions {
  /**
   * Starts a subscription again from its position after a 429, a 5xx or a failed connection, without a limit on
   * attempts. The delay grows from 0.5 to 30 seconds, with jitter, and is added to the error's `data.retryAfterMs`.
   * Meanwhile the connection state is `'connecting'`, with the error. Default: `false`.
   */
  retry?: boolean;
}

/**
 * Lets a subscription resume where tRPC's links alone cannot: before its first event, after many events that a filter
 * hid, and through `retryLink` with an input that is not a plain object. Put this link before `retryLink` and before
 * the terminating link. It works only with a server of this package.
 *
 * @example
 * ```ts
 * import { createTRPCClient, createWSClient, wsLink } from '@trpc/client';
 * import { resumeLink } from 'nestjs-trpc-gateway/client';
 *
 * const socket = createWSClient({ url: 'ws://localhost:3000/trpc' });
 * export const client = createTRPCClient({ links: [resumeLink({ retry: true }), wsLink({ client: socket })] });
 * ```
 */
export function resumeLink<TRouter extends AnyTRPCRouter = AnyTRPCRouter>({
  retry = false,
}: ResumeLinkOptions = {}): TRPCLink<TRouter> {
  return () =>
    ({ op, next }) => {
      if (op.type !== 'subscription') return next(op);
      return observable((observer) => {
        const backOff = new BackOff();
        let lastEventId: string | undefined;
        let current: { subscription?: Unsubscribable } | undefined;

        const stop = (): void => {
          const subscription = current?.subscription;
          current = undefined;
          backOff.cancel();
          subscription?.unsubscribe();
        };
        const startLater = (error: Parameters<typeof observer.error>[0]): void => {
          stop();
          backOff.schedule(start, error as LinkError);
          observer.next({ result: { type: 'state', state: 'connecting', error } });
        };
        const start = (): void => {
          const attempt: typeof current = (current = {});
          // The input goes in an envelope, because tRPC's links can add the last event id only to an object.
          const input = { '~resumable': 1, input: op.input, ...(lastEventId && { lastEventId }) };
          attempt.subscription = next({ ...op, input }).subscribe({
            next(envelope) {
              if (current !== attempt) return;
              const { result } = envelope;
              // `httpSubscriptionLink` reports a 5xx as a state, and would reconnect without back-off.
              if (retry && result.type === 'state' && result.error?.shape) return startLater(result.error);
              if ('id' in result && result.id) lastEventId = result.id;
              if (!isPosition(result)) observer.next(envelope);
            },
            error(error) {
              if (current !== attempt) return;
              if (retry && isTransient(error as LinkError) && !op.signal?.aborted) startLater(error);
              else observer.error(error);
            },
            complete: () => current === attempt && observer.complete(),
          });
          if (current !== attempt) attempt.subscription.unsubscribe();
        };

        // During an attempt, the terminating link handles the signal.
        const onAbort = (): void => void (current || observer.complete());
        start();
        op.signal?.addEventListener('abort', onAbort);
        return () => {
          op.signal?.removeEventListener('abort', onAbort);
          // `httpSubscriptionLink` calls `onComplete` on unsubscribe, which must still reach the app.
          current?.subscription?.unsubscribe();
          stop();
        };
      });
    };
}

/** Whether the event only tells the links where to resume, and has no data for the app. */
function isPosition(result: object): boolean {
  const { id, data } = result as { id?: string; data?: { data?: { '~position'?: unknown } | null } | null };
  if (data?.data?.['~position'] !== 1) return false;
  // Only a tracked event has its id beside its data. Any other event is the app's own.
  if (id === undefined && 'id' in data)
    warnOfMiss('@trpc/client', "an event's id", 'a retry starts without its position');
  return id !== undefined || 'id' in data;
}
